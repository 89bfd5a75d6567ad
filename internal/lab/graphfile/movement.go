package graphfile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"hopd/internal/config/topology"
)

// latest, in seconds, is beyond any run, and well within a time.Duration.
const latest = 1e9

const flatWarning = "heights are left out, so distances are those on the ground"

func seconds(s float64) time.Duration { return time.Duration(math.Round(min(s, latest) * 1e9)) }

func numbers(words []string) (values []float64, err error) {
	for _, word := range words {
		v, err := strconv.ParseFloat(word, 64)
		if err != nil || math.IsNaN(v) || math.Abs(v) > 1e12 {
			return nil, fmt.Errorf("%.40q is not a number from -1e12 to 1e12", word)
		}
		values = append(values, v)
	}
	return values, nil
}

// traced makes the graph of a trace. It has no links, which follow from a radio's range.
func traced(b *topology.Builder, tracks map[int]topology.Track) (*topology.Graph, error) {
	order := slices.Sorted(maps.Keys(tracks))
	for _, node := range order {
		if err := b.AddNode(fmt.Sprint("n", node), nil); err != nil {
			return nil, err
		}
	}
	g, err := b.Graph()
	if err != nil {
		return nil, err
	}
	for i, node := range order {
		g.Nodes[i].Track, g.Nodes[i].Position = tracks[node], new(tracks[node].Place(0))
	}
	return g, nil
}

// looksLikeBonnMotion wants a first line of two or more waypoints, of which the first is at time 0.
func looksLikeBonnMotion(text string) bool {
	first, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
	values, _ := numbers(strings.Fields(first))
	return first == "#3D" || len(values) >= 6 && len(values)%3 == 0 && values[0] == 0 && strings.Contains(first, ".")
}

// readBonnMotion reads a line for each node, of waypoints: time, x, y, and after "#3D" also z.
func readBonnMotion(text string) (*topology.Graph, error) {
	var b topology.Builder
	tracks, width, high := map[int]topology.Track{}, 3, false
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line == "#3D" {
			width = 4
		}
		if line == "" || line[0] == '#' {
			continue
		}
		values, err := numbers(strings.Fields(line))
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		if len(values)%width != 0 {
			return nil, fmt.Errorf("line %d: there are %d numbers, but a BonnMotion waypoint has %d", i+1, len(values), width)
		}
		var track topology.Track
		for v := range slices.Chunk(values, width) {
			if v[0] < 0 || len(track) > 0 && seconds(v[0]) < track[len(track)-1].At {
				return nil, fmt.Errorf("line %d: time runs backwards at waypoint %d, %g s", i+1, len(track)+1, v[0])
			}
			track, high = append(track, topology.Waypoint{At: seconds(v[0]), Point: topology.Point{X: v[1], Y: v[2]}}), high || width == 4 && v[3] != 0
		}
		tracks[len(tracks)] = track
	}
	if high {
		b.Warn(flatWarning)
	}
	return traced(&b, tracks)
}

var ns2Line = regexp.MustCompile(`^(?:\$ns_?\s+at\s+(\S+)\s+["{]\s*)?\\?\$node_\((\d{1,9})\)\s+(set\s+[XYZ]_|setdest)\s+([^"};#]*)`)

// An order is one line of an ns-2 trace.
type order struct {
	at     float64
	verb   string // "X_", "Y_", "Z_" or "setdest"
	values []float64
}

// readNS2 reads what setdest, BonnMotion's NSFile and SUMO write. It is no Tcl
// interpreter, so it refuses a movement that is computed.
func readNS2(text string) (*topology.Graph, error) {
	var b topology.Builder
	orders, high := map[int][]order{}, false
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		m := ns2Line.FindStringSubmatch(line)
		if m == nil {
			switch {
			case line == "" || line[0] == '#' || strings.Contains(line, "god_"):
			case strings.Contains(line, "setdest") || strings.Contains(line, "set X_") || strings.Contains(line, "set Y_"):
				return nil, fmt.Errorf("line %d: cannot follow %.80q; an ns-2 trace has plain numbers", i+1, line)
			default:
				b.Tally("a line that is no movement is left out", "line", line)
			}
			continue
		}
		o, err := parseOrder(cmp.Or(m[1], "0"), m[3], m[4])
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		high = high || o.verb == "Z_" && o.values[0] != 0 || len(o.values) == 4 && o.values[2] != 0
		if m[1] == "" && o.verb != "setdest" {
			o.at = -1 // before all that is scheduled
		}
		node, _ := strconv.Atoi(m[2])
		orders[node] = append(orders[node], o)
	}
	if high {
		b.Warn(flatWarning)
	}
	tracks := map[int]topology.Track{}
	for _, node := range slices.Sorted(maps.Keys(orders)) {
		if !slices.ContainsFunc(orders[node], func(o order) bool { return o.verb == "X_" && o.at <= 0 }) {
			b.Tally("a node without a first position starts at 0, 0", "node", fmt.Sprint("n", node))
		}
		tracks[node] = follow(orders[node])
	}
	return traced(&b, tracks)
}

func parseOrder(at, verb, arguments string) (order, error) {
	values, err := numbers(append([]string{at}, strings.Fields(arguments)...))
	if err != nil {
		return order{}, err
	}
	words := strings.Fields(verb)
	o := order{values[0], words[len(words)-1], values[1:]}
	switch n := len(o.values); {
	case o.at < 0:
		return o, errors.New("the time is negative")
	case o.verb != "setdest" && n != 1:
		return o, fmt.Errorf("set %s takes one number", o.verb)
	case o.verb == "setdest" && (n < 3 || n > 4 || o.values[n-1] < 0):
		return o, errors.New("setdest takes x, y and a speed that is not negative")
	}
	return o, nil
}

// follow turns a node's orders into waypoints. Each order ends the movement before it.
func follow(orders []order) topology.Track {
	slices.SortStableFunc(orders, func(a, b order) int { return cmp.Compare(a.at, b.at) })
	track := topology.Track{{}}
	for _, o := range orders {
		if o.verb == "Z_" {
			continue
		}
		now := seconds(max(o.at, 0))
		here := track.Place(now)
		if track[len(track)-1].At > now {
			track = track[:len(track)-1]
		}
		next := topology.Waypoint{At: now, Point: here}
		track = append(track, next)
		switch speed := o.values[len(o.values)-1]; {
		case o.verb == "X_":
			next.X = o.values[0]
		case o.verb == "Y_":
			next.Y = o.values[0]
		case speed > 0:
			next.Point = topology.Point{X: o.values[0], Y: o.values[1]}
			next.At += seconds(here.Distance(next.Point) / speed)
		}
		track = append(track, next)
	}
	return slices.Compact(track)
}
