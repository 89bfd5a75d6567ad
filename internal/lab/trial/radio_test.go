package trial

import (
	"testing"

	"hopd/internal/testrig/labtest"
)

// The ends share no channel, so the flow has to change channel at n1.
const relayOnTwoChannels = `topology = "ring:3"; duration = "6s"; warmup = "3s"; probes { pairs = 0 }
	flow {; from = n0; to = n2; size = 1500; rate = "3mbit"; }
	radio {; channels = 2; unicast_rate = "6mbit"
		tune {; nodes = [n0]; channels = [1]; }; tune {; nodes = [n2]; channels = [2]; }; }`

// Each of the two hops takes 55% of a channel's time, which one channel could not give.
func checkRelay(t *testing.T, r *Result) {
	t.Helper()
	within(t, "delivery", r.Flows[0].Delivery, 0.9, 1)
	within(t, "the data's airtime", r.DataAirtime, 1, 1.15)
}

func TestARelayUsesTwoChannelsAtOnce(t *testing.T) {
	timeline := compile(t, "", relayOnTwoChannels, 1)
	t.Run(Simulator, func(t *testing.T) { checkRelay(t, simulate(t, timeline, "link-state")) })
	t.Run(Kernels, func(t *testing.T) {
		r, err := Emulate(t.Context(), timeline, "link-state", hopdBinary(t))
		labtest.Check(t, err)
		checkRelay(t, r)
	})
}

func TestALossFaultIsRetriedOnARadio(t *testing.T) {
	r := simulate(t, compile(t, "", `topology = "line:2"; duration = "30s"; radio { attempts = 2 }; probes { pairs = 0 }
		flow {; from = n0; to = n1; }; loss {; at = "5s"; link = [n0, n1]; share = "30%"; }`, 1), "static")
	within(t, "the best delivery", r.Flows[0].BestDelivery, 0.909, 0.911)
	within(t, "delivery", r.Flows[0].Delivery, 0.87, 0.94)
}
