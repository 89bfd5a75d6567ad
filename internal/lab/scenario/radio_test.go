package scenario

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"hopd/internal/lab/air"
)

func TestNodesWithoutACommonChannelHaveNoLink(t *testing.T) {
	timeline := mustCompile(t, `topology = "ring:3"; radio {; channels = 2; station_figures = true
		tune {; nodes = [n0]; channels = [1]; }; tune {; nodes = [n2]; channels = [2]; }; }`, 1)
	want := &Radio{Model: air.WiFi(), Channels: 2, Tuned: map[int][]int{0: {0}, 2: {1}}, StationFigures: true}
	if diff := cmp.Diff(want, timeline.Radio); diff != "" {
		t.Error(diff)
	}
	if links := timeline.Graph.Links; len(links) != 2 {
		t.Errorf("the links are %+v", links)
	}
}

func TestWithARangeOtherLossesLeaveTheRatesAlone(t *testing.T) {
	timeline := mustCompile(t, `topology = "line:2"; radio { range = 2 }; links { loss = 0.5 }
		loss {; at = "1s"; link = [n0, n1]; share = 0.5; one_way = true; }`, 1)
	fading := air.Loss(0.5)
	for i, extraAB := range []float64{0.5, 0.75} {
		want := LinkState{LossAB: fading, LossBA: fading, ExtraAB: extraAB, ExtraBA: 0.5}
		if got := timeline.Steps[i].Links[0].LinkState; got != want {
			t.Errorf("step %d: %+v, want %+v", i, got, want)
		}
	}
}

func TestRadioKeysOfRelease020StillRead(t *testing.T) {
	timeline := mustCompile(t, `topology = "line:2"; radio {; model = wifi; range = 2; edge = "20%"
		broadcast_rate = "1mbit"; unicast_rate = "26mbit"; attempts = 4; collisions = false; }`, 1)
	if want := (air.Model{BroadcastRate: 1e6, UnicastRate: 26e6, Attempts: 4, Queue: 128}); timeline.Radio.Model != want {
		t.Errorf("the model is %+v", timeline.Radio.Model)
	}
	if warnings := timeline.Graph.Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "edge is not used") {
		t.Errorf("the warnings are %q", warnings)
	}
}
