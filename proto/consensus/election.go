package consensus

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"hopd/internal/base/units"
	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

const (
	// maxVoters bounds the pairs of equation 4, for routers without floating-point hardware.
	maxVoters = 16
	// keptVotes is how many targets' last votes Explain can show.
	keptVotes = 8
)

// A vote is the record of one election.
type vote struct {
	at       proto.Time
	target   proto.Target
	voters   []voter
	weights  []float64
	output   float64
	winner   int
	outranks int // candidates left for later votes
}

type voter struct {
	candidate
	name         string
	spare        uint64
	availability float64
}

// rank puts the better link first, and then the better standing. The target itself, behind a dear link,
// comes just after its neighbours behind cheap ones: each of them that polls offers it another parent.
func (r *router) rank(c candidate) int {
	// Two ranks to a standing leave room for that in between.
	rank := 2 * int(c.standing)
	switch {
	case c.standing == isTarget && r.dear(c.id):
		rank = 2*int(besideTarget) - 1
	case c.standing == besideTarget && r.dear(c.id):
		rank = 2*int(besideTarget) - 2
	}
	return int(demandroutes.Suspect-r.neighbor(c.id).tier())*2*int(isTarget+1) + rank
}

// elect holds a vote among the candidates of the best rank.
func (r *router) elect(now proto.Time, v *visit) proto.NodeID {
	candidates := v.turn.candidates
	// A tie goes to the first: the one that brings most routers into view.
	slices.SortStableFunc(candidates, func(a, b candidate) int {
		return cmp.Or(r.rank(b)-r.rank(a), cmp.Compare(b.onward, a.onward))
	})
	e := vote{at: now, target: v.target}
	var inputs []float64
	for _, c := range candidates[:min(len(candidates), maxVoters)] {
		if r.rank(c) < r.rank(candidates[0]) {
			break
		}
		link, _ := r.host.Neighbor(c.id)
		spare := link.Capacity - min(link.Load, link.Capacity)
		// A contact that has already outlasted the neighbour's mean speaks for itself.
		c.contact = max(c.contact, now.Sub(r.neighbor(c.id).since).Truncate(time.Second))
		f := r.availability(spare, c.contact, length(link))
		e.voters, inputs = append(e.voters, voter{c, link.Name, spare, f}), append(inputs, f)
	}
	e.weights, e.output, e.winner = r.tally(inputs)
	switch r.winner {
	case atRandom:
		e.winner = r.host.Rand().IntN(len(inputs))
	case theFirst:
		e.winner = 0
	case byVote:
	}
	e.outranks = len(candidates) - len(inputs)

	r.host.Count("votes")
	r.votes = slices.DeleteFunc(r.votes, func(old vote) bool { return old.target == e.target })
	if len(r.votes) == keptVotes {
		r.votes = slices.Delete(r.votes, 0, 1)
	}
	r.votes = append(r.votes, e)
	return e.voters[e.winner].id
}

// Explain gives this router's last vote in a search for the target, or else its last vote of all.
func (r *router) Explain(now proto.Time, t proto.Target) (lines []string) {
	if len(r.votes) == 0 {
		return []string{"no vote has been held on this router"}
	}
	at := slices.IndexFunc(r.votes, func(e vote) bool { return e.target == t })
	if at < 0 {
		at, lines = len(r.votes)-1, []string{fmt.Sprintf("no recent vote on this router was about %s", t)}
	}
	e := r.votes[at]
	lines = append(lines, fmt.Sprintf("last vote, %s ago, in a search for %s, with %s weights:",
		units.FormatDuration(now.Sub(e.at).Round(time.Millisecond)), e.target, r.weights))
	for i, c := range e.voters {
		note := [...]string{silent: "; did not answer", besideTarget: "; beside the target", isTarget: "; is the target"}[c.standing]
		lines = append(lines, fmt.Sprintf("  %s: availability %.3f, weight %.3f (%s spare, contact time %s%s)",
			c.label(), c.availability, e.weights[i], units.FormatRate(c.spare), units.FormatDuration(c.contact), note))
	}
	if e.outranks > 0 {
		lines = append(lines, fmt.Sprintf("  %d more of a lower rank did not take part", e.outranks))
	}
	if r.winner != byVote {
		return append(lines, fmt.Sprintf("the winner is %s, since winner = %q sets the vote aside", e.voters[e.winner].label(), r.winner))
	}
	return append(lines, fmt.Sprintf("output %.3f; the winner is %s, whose availability is nearest", e.output, e.voters[e.winner].label()))
}

func (c voter) label() string { return cmp.Or(c.name, c.id.String()) }
