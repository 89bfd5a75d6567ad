package topology

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"hopd/internal/base/units"
)

const (
	maxDelay    = time.Minute
	maxCapacity = 1e12
)

// A listing is a link as one record gives it. Another may give the way back.
type listing struct {
	Link
	oneLoss  bool  // whether a single figure stood for both directions
	bareLoss Field // a loss without a unit, which only the whole file explains
}

// The folded keys of figures: a stem, and then a unit, unless the value has one.
var (
	delayKey = lazyPattern(`^(?:link)?(latency|delay|rtt)(ms|us|s|)$`)
	rateKey  = lazyPattern(`^(?:link)?(?:bandwidth|bw|capacity|rate|datarate|bitrate|speed|throughput)(?:([kmg]?)(bps|bits?|raw))?$`)
	lossKey  = lazyPattern(`^(?:packet|link)?loss(?:rate|ratio)?(%|percent|pct|)$`)
)

// lookalikes are the keys that a user may expect to have an effect, and what would give them one.
var lookalikes = []struct {
	key    func() *regexp.Regexp
	advice string
}{
	{lazyPattern(`loss|drop|error|quality|tq|pdr|prr|deliver|reliab|prob|snr|rssi|signal|^(n?lq|per|ber)$`),
		`a loss is read from "loss", or from "source_tq" and "target_tq", 0 to 1`},
	{lazyPattern(`delay|latenc|rtt|jitter|^(ping|time)|ms$`), `a delay is read from "latency_ms", or from "delay" with a unit, as in "5ms"`},
	{lazyPattern(`bandw|capac|rate|speed|throughput|bps|[kmg]bit|bw`),
		`a rate is read from "bandwidth_mbit", or from "bandwidth" with a unit, as in "20Mbit"`},
	{lazyPattern(`cost|weight|metric|et[xt]|dist|length|^(len|w|value|label)$`), `a cost is read from the first of "cost", "weight", "etx" and "metric"`},
}

func (b *Builder) readFigures(in *reading) (l listing, err error) {
	// A wrong value under one of the keys that are ours, or that always mean a cost, is an error.
	strict := func(fallback, high float64, keys ...string) (v float64) {
		f := in.take(keys...)
		if f.Text == "" || err != nil {
			return fallback
		}
		v, err = f.number(0, high)
		return v
	}
	l.Status = readLinkStatus(in)
	l.Cost = strict(0, maxCost, "cost", "weight", "etx")
	l.LossAB, l.LossBA = 1-strict(1, 1, "sourcetq"), 1-strict(1, 1, "targettq")
	l.Delay = time.Duration(math.Round(strict(0, maxDelay.Seconds()*1000, "latencyms") * 1e6))
	l.Capacity = uint64(math.Round(strict(0, maxCapacity/1e6, "bandwidthmbit") * 1e6))
	if err != nil {
		return l, err
	}
	if l.Cost > 0 && l.Cost < 1/maxCost {
		return l, fmt.Errorf("the cost is %g; it must be 0, or at least %g", l.Cost, 1/maxCost)
	}
	sided := l.Status.LossKnown
	for i, f := range in.fields {
		in.used[i] = in.used[i] || l.readOther(in.keys[i], f, sided)
	}
	if l.Capacity != 0 && in.take("linkspeedraw").Text != "" {
		// The Topology Zoo gives a speed twice.
		in.take("linkspeed")
		in.take("linkspeedunits")
	}
	for i, f := range in.fields {
		if !in.used[i] {
			b.noteUnused(in.keys[i], f)
		}
	}
	return l, nil
}

// readOther takes a figure in another tool's spelling, if its meaning is clear and the link lacks it.
func (l *listing) readOther(key string, f Field, sided bool) bool {
	share, notShare := f.number(0, 1)
	switch {
	case key == "metric" && l.Cost == 0:
		l.Cost, _ = f.number(1/maxCost, maxCost)
		return l.Cost != 0
	case l.Delay == 0 && delayKey().MatchString(key):
		parts := delayKey().FindStringSubmatch(key)
		return l.readDelay(f, parts[1] == "rtt", parts[2])
	case l.Capacity == 0 && rateKey().MatchString(key):
		parts := rateKey().FindStringSubmatch(key)
		return l.readRate(f, parts[1], parts[2] != "")
	case sided || l.oneLoss:
		return false
	// OLSR's link quality is of the frames that the source hears.
	case notShare == nil && (key == "lq" || key == "linkquality"):
		l.LossBA = 1 - share
	case notShare == nil && (key == "nlq" || key == "neighborlinkquality"):
		l.LossAB = 1 - share
	case l.Status.LossKnown:
		return false
	case notShare == nil && slices.Contains([]string{"tq", "pdr", "prr", "delivery"}, key):
		l.LossAB, l.LossBA, l.oneLoss = 1-share, 1-share, true
	case lossKey().MatchString(key):
		return l.readLoss(f, lossKey().FindStringSubmatch(key)[1] != "")
	default:
		return false
	}
	l.Status.LossKnown = true
	return true
}

func (l *listing) readDelay(f Field, roundTrip bool, unit string) bool {
	delay, err := units.ParseDuration(f.Text)
	if v, notNumber := f.number(0, 1e9); notNumber == nil {
		if unit == "" {
			return v == 0
		}
		delay, err = time.Duration(math.Round(v*map[string]float64{"s": 1e9, "ms": 1e6, "us": 1e3}[unit])), nil
	}
	if roundTrip {
		delay /= 2
	}
	if err != nil || delay < 0 || delay > maxDelay {
		return false
	}
	l.Delay = delay
	return true
}

func (l *listing) readRate(f Field, prefix string, hasUnit bool) bool {
	rate, err := units.ParseRate(f.Text)
	if v, notNumber := f.number(0, maxCapacity); notNumber == nil {
		// Folding the key lost the capital that marks bytes.
		if !hasUnit || strings.Contains(f.Key, "Bps") {
			return false
		}
		rate, err = uint64(min(math.Round(v*map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[prefix]), 2*maxCapacity)), nil
	}
	if err != nil || rate > maxCapacity {
		return false
	}
	l.Capacity = rate
	return true
}

func (l *listing) readLoss(f Field, inPercent bool) bool {
	digits, signed := strings.CutSuffix(f.Text, "%")
	v, err := Field{Text: strings.TrimSpace(digits)}.number(0, 100)
	switch {
	case err != nil:
		return false
	case inPercent || signed:
		v /= 100
	default:
		l.bareLoss = f
	}
	l.LossAB, l.LossBA, l.oneLoss, l.Status.LossKnown = v, v, true, true
	return true
}

// settleBareLosses picks one unit for the file: Mininet counts loss in percent, and most others as a share.
func (b *Builder) settleBareLosses() {
	key, highest := "", 0.0
	for _, l := range b.listings {
		if l.bareLoss.Text != "" {
			key, highest = cmp.Or(key, l.bareLoss.Key), max(highest, l.LossAB)
		}
	}
	switch {
	case highest > 1:
		b.Warn("the link field %.60q has values above 1, so all are read as percent", key)
		for i := range b.listings {
			if l := &b.listings[i]; l.bareLoss.Text != "" {
				l.LossAB, l.LossBA = l.LossAB/100, l.LossBA/100
			}
		}
	case highest > 0:
		b.Warn(`the link field %.60q is read as a share, 0 to 1; if it is in percent, name it "loss_percent"`, key)
	}
}

func (b *Builder) noteUnused(key string, f Field) {
	// A label is a cost only if it is a number, and NetJSON's cost_text repeats the cost.
	if _, err := strconv.ParseFloat(f.Text, 64); err != nil && key == "label" || key == "costtext" {
		return
	}
	for _, like := range lookalikes {
		if like.key().MatchString(key) {
			b.Tally(fmt.Sprintf("the link field %.60q is not used; %s", f.Key, like.advice), "link", f.Text)
			return
		}
	}
}

// lazyPattern spares the memory of an agent that reads no topology.
func lazyPattern(text string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(text) })
}
