package bench

import (
	"fmt"
	"math"
	"strconv"
)

// A unit follows a figure directly, so most begin with a space.
type unit string

const (
	seconds   unit = " s"
	byteRate  unit = " B/s"
	percent   unit = "%"
	megabytes unit = " MB"
	megabits  unit = " Mbit/s"
	packets   unit = " lost"
	times     unit = " ×"
	count     unit = ""

	mega = 1e6
)

// never is the time of something that had not happened when patience ran out.
var never = math.Inf(1)

// format keeps three significant digits, and all that stand before the point.
func (u unit) format(value float64) string {
	switch {
	case math.IsNaN(value):
		return "–"
	case value == never:
		return "never"
	case math.Abs(value) >= 100:
		return fmt.Sprintf("%.0f%s", value, u)
	}
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.3g", value), 64) // which parses
	return strconv.FormatFloat(rounded, 'f', -1, 64) + string(u)
}

type metric struct {
	name string
	unit unit
}

// gridMetrics are taken on both grids.
type gridMetrics struct{ idleBytes, idleLinkBytes, idleCPU, rss, rssAnon metric }

func metricsOf(grid string) gridMetrics {
	return gridMetrics{
		metric{grid + "_idle_per_router", byteRate}, metric{grid + "_idle_per_link", byteRate},
		metric{grid + "_idle_cpu", percent}, metric{grid + "_rss", megabytes}, metric{grid + "_rss_anon", megabytes},
	}
}

// siteMetrics are taken of radios that stand still.
type siteMetrics struct{ idle, light, delivery metric }

func metricsAt(site string) siteMetrics {
	return siteMetrics{metric{site + "_idle_airtime", percent}, metric{site + "_light_airtime", percent}, metric{site + "_delivery", percent}}
}

// transferMetrics are taken of TCP across the village.
type transferMetrics struct{ goodput, airtime, alarms metric }

func metricsOfTransfer(name string) transferMetrics {
	return transferMetrics{metric{name + "_goodput", megabits}, metric{name + "_airtime", percent}, metric{name + "_false_alarms", count}}
}

type (
	// movingMetrics are taken of real agents on the move, and crowdMetrics of simulated ones.
	movingMetrics struct{ delivery, airtime metric }
	crowdMetrics  struct{ delivery, looped metric }
	// relayMetrics are the goodputs through one relay.
	relayMetrics struct{ oneFlow, manyFlows metric }
)

// reachedUnder is the share of the simulated village's pairs that an algorithm reaches.
func reachedUnder(algorithm string) metric { return metric{"village_49_reached_" + algorithm, percent} }

var (
	bulk            = metricsOfTransfer("bulk")
	bulkClose       = metricsOfTransfer("bulk_close")
	downloads       = metricsOfTransfer("downloads")
	moving20        = movingMetrics{metric{"moving_delivery", percent}, metric{"moving_airtime", percent}}
	moving40        = movingMetrics{metric{"moving_40_delivery", percent}, metric{"moving_40_airtime", percent}}
	oneChannel      = relayMetrics{metric{"one_channel_1_flow", megabits}, metric{"one_channel_16_flows", megabits}}
	twoChannels     = relayMetrics{metric{"two_channels_1_flow", megabits}, metric{"two_channels_16_flows", megabits}}
	channelLag      = metric{"ns3_lag", seconds}
	channelLateness = metric{"ns3_late", percent}

	cell, village             = metricsAt("cell"), metricsAt("village")
	hoplabCell, hoplabVillage = metricsAt("cell_hoplab"), metricsAt("village_hoplab")

	cellStart      = metric{"cell_start", seconds}
	cellBusiest    = metric{"cell_busiest_airtime", percent}
	radioOutage    = metric{"radio_relay_outage", seconds}
	radioThinLoss  = metric{"radio_relay_thin_flow", packets}
	policedGoodput = metric{"policed_goodput", megabits}

	hundredIdle      = metric{"cell_100_idle_airtime", percent}
	anyAlgorithmIdle = metric{"each_algorithm_idle_airtime", percent}
	slowRoomIdle     = metric{"slow_room_idle_airtime", percent}
	slowYunIdle      = metric{"slow_yun_idle_airtime", percent}
	crowd60          = crowdMetrics{metric{"moving_60_delivery", percent}, metric{"moving_60_looped", percent}}
	crowd100         = crowdMetrics{metric{"moving_100_delivery", percent}, metric{"moving_100_looped", percent}}

	smallStart   = metric{"5x5_start", seconds}
	small, large = metricsOf("5x5"), metricsOf("10x10")

	silentOutage  = metric{"silent_outage", seconds}
	carrierOutage = metric{"carrier_outage", seconds}

	quietLink  = metric{"control_without_data", byteRate}
	oneWayLink = metric{"control_with_data_one_way", byteRate}
	twoWayLink = metric{"control_with_data_both_ways", byteRate}

	lostToKill    = metric{"relay_killed", packets}
	lostToUpgrade = metric{"relay_upgraded", packets}
	lostToStop    = metric{"relay_stopped", packets}

	unequalGoodput   = metric{"load_goodput", megabits}
	equalGoodput     = metric{"equal_goodput", megabits}
	hopChanges       = metric{"equal_next_hop_changes", count}
	earlyReorderings = metric{"single_flow_early_reorderings", count}
	reorderings      = metric{"single_flow_reorderings", count}
	retransmitted    = metric{"single_flow_retransmitted", percent}

	leipzigStart    = metric{"leipzig_start", seconds}
	leipzigRSS      = metric{"leipzig_largest_rss", megabytes}
	leipzigDelivery = metric{"lossy_delivery", percent}

	aachenRoutes  = metric{"aachen_kernel_routes", count}
	aachenRSS     = metric{"aachen_rss", megabytes}
	aachenRssAnon = metric{"aachen_rss_anon", megabytes}
)
