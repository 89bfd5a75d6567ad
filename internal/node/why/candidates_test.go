package why

import (
	"slices"
	"testing"

	"hopd/internal/node/explain"
)

func TestCandidatesOfUnknownCostComeLastInTheirOwnOrder(t *testing.T) {
	list := []explain.Candidate{{Neighbor: "d"}, {Neighbor: "c", Cost: 1<<32 - 1}, {Neighbor: "e"}, {Neighbor: "b", Cost: 300}, {Neighbor: "a", Cost: 1}}
	slices.SortStableFunc(list, cheapestFirst)
	order := ""
	for _, c := range list {
		order += c.Neighbor
	}
	if order != "abcde" {
		t.Errorf("the order is %s", order)
	}
}
