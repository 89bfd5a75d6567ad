package bench

import "time"

const (
	linkState = "link-state"

	smallGrid = "grid:5x5"
	largeGrid = "grid:10x10"
	leipzig   = "leipzig-radio.json"
)

// Method is how often and how long the cases measure.
type Method struct {
	Runs      int // of what varies, and is cheap or central
	LongRuns  int // of what varies, and takes long
	Unplugged int // carrier losses

	Settle                   time.Duration // after convergence or a repair
	Busy                     time.Duration // of traffic before a fault
	IdleFrom, IdleWindow     time.Duration
	LoadFrom, LoadWindow     time.Duration
	SteadyWindow             time.Duration // in which next hops are watched
	RadioWarmup, RadioWindow time.Duration
	RadioIdleFrom            time.Duration // from the start until a radio mesh counts as idle
	TCPWarmup                time.Duration // of a transfer over radios, before its goodput counts
	MovingFrom, MovingWindow time.Duration
}

// Full is the method of the published figures.
func Full() Method {
	const s = time.Second
	return Method{
		Runs: 5, LongRuns: 3, Unplugged: 10, Settle: 2 * s, Busy: 2 * s, IdleFrom: 20 * s, IdleWindow: 48 * s,
		LoadFrom: 20 * s, LoadWindow: 8 * s, SteadyWindow: 60 * s, RadioWarmup: 40 * s, RadioWindow: 20 * s,
		RadioIdleFrom: 90 * s, TCPWarmup: 8 * s, MovingFrom: 15 * s, MovingWindow: 40 * s,
	}
}

// Short shows that the cases work. Its figures are not comparable with the targets.
func Short() Method {
	const s = time.Second
	return Method{
		Runs: 1, LongRuns: 1, Unplugged: 2, Settle: s / 2, Busy: s, IdleFrom: 3 * s, IdleWindow: 5 * s,
		LoadFrom: 2 * s, LoadWindow: 2 * s, SteadyWindow: 3 * s, RadioWarmup: 10 * s, RadioWindow: 4 * s,
		RadioIdleFrom: 10 * s, TCPWarmup: 2 * s, MovingFrom: 5 * s, MovingWindow: 8 * s,
	}
}

var cases = []struct {
	name string
	jobs func(Method) []job
}{
	{"bulk", bulkTransfer.jobs},
	{"bulk-close", bulkCloseTransfer.jobs},
	{"downloads", downloadsTransfer.jobs},
	{"moving", movingJobs},
	{"moving-40", moving40Jobs},
	{"two-channels", twoChannelJobs},
	{"village", fixedJobs(villageSite, ns3Model, village)},
	{"cell", fixedJobs(cellSite, ns3Model, cell)},
	{"village-hoplab", fixedJobs(villageSite, hoplabModel, hoplabVillage)},
	{"cell-hoplab", fixedJobs(cellSite, hoplabModel, hoplabCell)},
	{"cell-start", cellStartJobs},
	{"radio-relay", radioRelayJobs},
	{"simulated-idle", simulatedIdleJobs},
	{"simulated-moving", simulatedMovingJobs},
	{"simulated-village", simulatedVillageJobs},
	{"start", smallStartJobs},
	{"leipzig", leipzigJobs},
	{"idle", smallIdleJobs},
	{"idle-large", largeIdleJobs},
	{"silent", silentJobs},
	{"carrier", carrierJobs},
	{"probes", probeJobs},
	{"restart", restartJobs},
	{"stop", stopJobs},
	{"load", loadJobs},
	{"policed", policedJobs},
	{"equal", equalJobs},
	{"aachen", aachenJobs},
	{"lossy", lossyJobs},
	{"babel-silent", babelSilentJobs},
	{"babel-idle", babelIdleJobs},
	{"babel-leipzig", babelLeipzigJobs},
}

// CaseNames lists the cases.
func CaseNames() (names []string) {
	for _, c := range cases {
		names = append(names, c.name)
	}
	return names
}

// each gives every daemon the same job.
func each(j job, daemons ...daemon) (jobs []job) {
	for _, j.daemon = range daemons {
		jobs = append(jobs, j)
	}
	return jobs
}
