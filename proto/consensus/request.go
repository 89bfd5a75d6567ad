package consensus

import (
	"slices"
	"time"

	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

const (
	// maxRequests leaves as many for repairs and renewals as the router may start itself.
	maxRequests = 128
	// firstRetry, and then twice as long, is the wait for a pass that may have been lost.
	firstRetry = time.Second
	// maxRepeats is how often a search starts again because some router did not answer.
	maxRepeats = 2
)

// A request is a search that began here. It makes passes until one finds the
// target, or one has been everywhere.
type request struct {
	target  proto.Target
	began   proto.Time
	tier    demandroutes.Tier // a pass uses links up to its own
	repeats int
	wait    time.Duration
	retryAt proto.Time
}

func (r *router) requestFor(t proto.Target) *request {
	if at := slices.IndexFunc(r.requests, func(q *request) bool { return q.target == t }); at >= 0 {
		return r.requests[at]
	}
	return nil
}

func (r *router) Search(now proto.Time, t proto.Target) {
	if r.requestFor(t) != nil {
		return
	}
	if len(r.requests) == maxRequests {
		r.host.Count("search_requests_refused")
		r.host.SearchFailed(t)
		return
	}
	q := &request{target: t, began: now, wait: firstRetry}
	r.requests = append(r.requests, q)
	r.wakeAt(now.Add(proto.SearchTimeout))
	r.startPass(now, q)
}

func (r *router) startPass(now proto.Time, q *request) {
	q.retryAt = now.Add(q.wait)
	r.wakeAt(q.retryAt)
	if v := r.open(now, 0, searchID(r.host.Rand().Uint64()), q.target, q.tier); v != nil {
		r.host.Count("search_passes")
		r.hold(now, v, nil)
	}
}

func (r *router) passFailed(now proto.Time, v *visit, why gaps) {
	q := r.requestFor(v.target)
	switch {
	case q == nil || v.began < q.began || v.tier != q.tier:
		return
	case why&unanswered != 0 && q.repeats < maxRepeats:
		q.repeats++
	case why&skippedBackup != 0 && q.tier < demandroutes.Reserve:
		q.tier = demandroutes.Reserve
	case why&skippedSuspect != 0 && q.tier < demandroutes.Suspect:
		q.tier = demandroutes.Suspect
	default:
		r.endRequest(q.target)
		r.host.SearchFailed(q.target)
		return
	}
	r.startPass(now, q)
}

func (r *router) endRequest(t proto.Target) {
	r.requests = slices.DeleteFunc(r.requests, func(q *request) bool { return q.target == t })
}

// retryRequests leaves the earlier passes running, since they may only be slow.
func (r *router) retryRequests(now proto.Time) {
	for _, q := range slices.Clone(r.requests) {
		if r.due(now, q.began.Add(proto.SearchTimeout)) {
			r.endRequest(q.target)
		} else if r.due(now, q.retryAt) {
			q.wait *= 2
			r.startPass(now, q)
		}
	}
}
