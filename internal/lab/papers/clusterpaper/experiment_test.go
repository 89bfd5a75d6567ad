package clusterpaper

import (
	"strings"
	"testing"
)

func TestHighwaysDeliverNineteenInTwenty(t *testing.T) {
	r := Result{Variant: Variants[0]}
	if err := r.Add(1, 3); err != nil {
		t.Fatal(err)
	}
	var table strings.Builder
	if err := Write(&table, []Result{r}); err != nil || !strings.Contains(table.String(), percent(r.Total, 135)) {
		t.Errorf("the table lacks the delivery (%v)", err)
	}
	if r.Sent != 135 || r.Total > 135 || r.Total < 129 || r.HighwaySent == 0 || r.HighwayReceived*20 < r.HighwaySent*19 {
		t.Errorf("too little arrived:\n%s", &table)
	}
}
