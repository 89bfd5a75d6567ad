package clusterpaper

import (
	"errors"
	"strings"
	"testing"

	"hopd/proto"
)

func TestHighwaysDeliverNineInTen(t *testing.T) {
	r := Result{Variant: Variants[len(Variants)-1], Nodes: 20, Tries: 4}
	// One network's 57 pings vary by ten points.
	for seed := range uint64(5) {
		if err := r.Add(seed+1, 3); err != nil {
			t.Fatal(err)
		}
	}
	var table strings.Builder
	if err := Write(&table, []Result{r}); err != nil || !strings.Contains(table.String(), percent(r.Total, uint64(r.Sent))) {
		t.Errorf("the table lacks the delivery (%v)", err)
	}
	if int(r.Total) > r.Sent || int(r.Total) < len(r.RoundTrips) {
		t.Errorf("of %d pings, %d are counted and %d answered", r.Sent, r.Total, len(r.RoundTrips))
	}
	if int(r.Total)*10 < r.Sent*9 || r.HighwaySent == 0 || r.ControlAirtime == 0 {
		t.Errorf("too little arrived:\n%s", &table)
	}
}

func TestALateCopyCountsOnce(t *testing.T) {
	var r Result
	arrive := r.arrivals()
	for _, d := range []proto.Datagram{
		{From: 1, Body: []byte("a"), Passage: proto.Direct},
		{From: 1, Body: []byte("b"), Passage: proto.WithinCluster},
		{From: 2, Body: []byte("a"), Passage: proto.BetweenClusters},
		{From: 1, Body: []byte("a"), Passage: proto.BetweenClusters},
	} {
		arrive(d)
	}
	if r.Total != 3 || r.Duplicates != 1 || r.Direct != 1 || r.Within != 1 || r.Between != 1 {
		t.Errorf("three datagrams and a copy are counted as %+v", r)
	}
}

// The comparison is fair only if the radio's tries serve every variant.
func TestTheRadiosTriesServeBothAlgorithms(t *testing.T) {
	for _, v := range []Variant{Variants[0], Variants[3]} {
		once, often := Result{Variant: v, Nodes: 14, Tries: 1}, Result{Variant: v, Nodes: 14, Tries: 4}
		if err := errors.Join(once.Add(1, 4), often.Add(1, 4)); err != nil {
			t.Fatal(err)
		}
		if int(often.Total) < int(once.Total)+often.Sent/10 {
			t.Errorf("%s: of %d datagrams, %d arrive with one try and %d with four", v.Name, once.Sent, once.Total, often.Total)
		}
	}
}
