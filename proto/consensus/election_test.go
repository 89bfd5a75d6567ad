package consensus

import (
	"slices"
	"testing"
	"time"

	"hopd/proto"
)

// idleAndBusy gives neighbour 2 an idle link, and neighbour 3 one that is half full.
func idleAndBusy(id proto.NodeID) proto.Neighbor {
	return proto.Neighbor{ID: id, Name: map[proto.NodeID]string{2: "idle", 3: "busy"}[id], Capacity: 10e6, Load: uint64(id-2) * 5e6}
}

func TestControlsSetTheVoteAside(t *testing.T) {
	for rule, want := range map[winnerRule][]proto.NodeID{byVote: {2}, theFirst: {3}, atRandom: {2, 3}} {
		r, h := loneRouter(t)
		h.Measured, r.winner = idleAndBusy, rule
		var winners []proto.NodeID
		for range 20 {
			candidates := []candidate{{id: 2, standing: willing, contact: time.Minute}, {id: 3, standing: willing, contact: time.Minute, onward: 5}}
			winners = append(winners, r.elect(0, &visit{turn: &turn{candidates: candidates}}))
		}
		if slices.Sort(winners); !slices.Equal(slices.Compact(winners), want) {
			t.Errorf("%s: the winners are %v, want %v", rule, winners, want)
		}
	}
}

func TestExplainShowsTheLastVote(t *testing.T) {
	r, h := loneRouter(t)
	h.Measured, r.weights = idleAndBusy, printedWeights
	far := proto.Target{Name: "far"}
	if got := r.Explain(0, far); !slices.Equal(got, []string{"no vote has been held on this router"}) {
		t.Errorf("before any: %q", got)
	}
	r.Search(0, far)
	for _, from := range []proto.NodeID{3, 2} {
		ballot := message{kind: typeBallot, id: r.byAge[0].id, standing: willing, distance: 1, contact: 60}
		if err := r.Receive(0, from, ballot.encode()); err != nil {
			t.Fatal(err)
		}
	}
	// s = 1 / (1 + 4 × 0.3576²) = 0.6616, and both weights are 1 / (1 + s).
	want := []string{
		"last vote, 2s ago, in a search for far, with printed weights:",
		"  idle: availability 0.895, weight 0.602 (10Mbit spare, contact time 1m)",
		"  busy: availability 0.537, weight 0.602 (5Mbit spare, contact time 1m)",
		"output 0.716; the winner is idle, whose availability is nearest",
	}
	now := proto.Time(2 * time.Second)
	if got := r.Explain(now, far); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	if got := r.Explain(now, proto.Target{Name: "other"}); got[0] != "no recent vote on this router was about other" || !slices.Equal(got[1:], want) {
		t.Errorf("for another target: %q", got)
	}
}
