package scenario

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"hopd/internal/base/units"
	"hopd/internal/config"
	"hopd/internal/config/hclfile"
	"hopd/internal/node"
)

func require(b *hclfile.Block, keys ...string) {
	for _, key := range keys {
		if !b.Has(key) {
			b.Errorf("", "%s is missing; add %[1]s = ...", key)
		}
	}
}

func parseNumber(text string) (float64, error) {
	x, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(x) || math.Abs(x) > 1e12 {
		return 0, fmt.Errorf("%q is not a number from -1e12 to 1e12", text)
	}
	return x, nil
}

func parsePositive(text string) (float64, error) {
	x, err := parseNumber(text)
	if err != nil || x <= 0 {
		return 0, fmt.Errorf("%q is not a number above 0", text)
	}
	return x, nil
}

func parseShare(text string) (float64, error) {
	digits, percent := strings.CutSuffix(text, "%")
	x, err := parseNumber(strings.TrimSpace(digits))
	if percent {
		x /= 100
	}
	if err != nil || x < 0 || x > 1 {
		return 0, fmt.Errorf(`%q is not a share; give 0 to 1, or "0%%" to "100%%"`, text)
	}
	return x, nil
}

// checkAgent finds mistakes now, and not in the logs of a hundred routers.
func checkAgent(path, text string) error {
	file, err := hclfile.Parse(path, []byte(text))
	if err != nil {
		return err
	}
	for _, key := range []string{"name", "algorithm", "announce", "socket", "state_dir", "topology", "on_demand"} {
		if file.Root().Has(key) {
			return fmt.Errorf("%s: hoplab sets %s for each router; remove it from the agent block", path, key)
		}
	}
	// Each router's configuration has a folder of its own, in which a relative path finds nothing.
	_, err = config.Parse(path, []byte(text), "/", node.Algorithms())
	return err
}

func (d *decoder) parseNode(name string) (int, error) {
	if d.graph == nil {
		return 0, nil
	}
	return d.graph.Index(name)
}

// A span is a part of the run, from start up to but not including end.
type span struct{ start, end time.Duration }

func (s span) holds(t time.Duration) bool { return s.start <= t && t < s.end }

// decodeSpan reads at and until. Without until, a span lasts to the end.
func (d *decoder) decodeSpan(b *hclfile.Block, start time.Duration) span {
	s := span{start, d.Duration}
	hclfile.Set(b, "at", &s.start, hclfile.Duration(0, maxDuration))
	hclfile.Set(b, "until", &s.end, hclfile.Duration(0, d.Duration))
	switch {
	case s.start >= d.Duration:
		b.Errorf("at", "at: the run is over after %s; start sooner, or raise duration", units.FormatDuration(d.Duration))
	case s.end <= s.start:
		b.Errorf("until", "until: give a time after %s; it counts from the start of the run", units.FormatDuration(s.start))
	}
	return s
}
