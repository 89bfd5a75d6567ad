package topology

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"time"

	"hopd/internal/base/textfile"
)

const (
	expectedForms = `expected NetJSON, meshnet-lab JSON or {"A": {"B": 1}}`
	maxCost       = 1e9
)

// Parse reads a NetJSON NetworkGraph, meshnet-lab JSON or the {"A": {"B": 1}}
// form, in any encoding that textfile knows.
func Parse(raw []byte) (*Graph, error) {
	text, err := textfile.Decode(raw)
	if err != nil {
		return nil, err
	}
	if err := checkSyntax(text); err != nil {
		return nil, err
	}
	top, err := parseObject(text)
	if err != nil {
		return nil, fmt.Errorf("%w; %s", err, expectedForms)
	}
	b := newBuilder()
	isArray := func(key string) bool { return bytes.HasPrefix(top.get(key), []byte("[")) }
	switch kind, _ := scalar(top.get("type")); {
	case isArray("links") || isArray("nodes") || kind == "NetworkGraph":
		err = b.readLists(top)
	case kind != "":
		err = fmt.Errorf("the type is %.60q; give a single NetworkGraph", kind)
	default:
		err = b.readAdjacency(top)
	}
	if err != nil {
		return nil, err
	}
	if len(b.graph.Nodes) == 0 {
		return nil, errors.New("there are no nodes; " + expectedForms)
	}
	return &b.graph, nil
}

func (b *builder) readLists(top object) error {
	b.graph.Label, _ = scalar(top.get("label"))
	b.graph.Viewpoint, _ = scalar(top.get("router_id"))
	if err := eachItem(top.get("nodes"), "node", b.readNode); err != nil {
		return err
	}
	if top.get("links") == nil {
		return errors.New(`"links" is missing; write "links": [] for a mesh without any`)
	}
	// meshnet-lab may leave the nodes out, and then the links imply them.
	b.closed = len(b.graph.Nodes) > 0
	return eachItem(top.get("links"), "link", b.readLink)
}

func (b *builder) readNode(raw json.RawMessage) error {
	obj, err := parseRecord(raw)
	if err != nil {
		return err
	}
	name, err := nodeID(obj, "id")
	if err != nil {
		return err
	}
	if _, ok := b.index[name]; ok {
		return fmt.Errorf("%q is listed twice; give each node its own ID", name)
	}
	i, err := b.node(name)
	if err != nil {
		return err
	}
	b.graph.Nodes[i].Status = readNodeStatus(obj)
	if obj.get("x") == nil || obj.get("y") == nil {
		return nil
	}
	x, errX := number(obj.get("x"), "x", 0, -1e12, 1e12)
	y, errY := number(obj.get("y"), "y", 0, -1e12, 1e12)
	b.graph.Nodes[i].Position = &Point{x, y}
	return errors.Join(errX, errY)
}

func nodeID(obj object, key string) (string, error) {
	name, ok := scalar(obj.get(key))
	if !ok {
		return "", fmt.Errorf("%q is missing, or is neither a string nor a number", key)
	}
	return name, nil
}

func (b *builder) readLink(raw json.RawMessage) error {
	obj, err := parseRecord(raw)
	if err != nil {
		return err
	}
	var ends [2]int
	for i, key := range []string{"source", "target"} {
		name, err := nodeID(obj, key)
		if err != nil {
			return err
		}
		if ends[i], err = b.node(name); err != nil {
			return err
		}
	}
	field := func(key string, fallback, high float64) (v float64) {
		if err == nil {
			v, err = number(obj.get(key), key, fallback, 0, high)
		}
		return v
	}
	link := Link{
		A: ends[0], B: ends[1],
		Cost:     field("cost", 0, maxCost),
		LossAB:   1 - field("source_tq", 1, 1),
		LossBA:   1 - field("target_tq", 1, 1),
		Delay:    time.Duration(math.Round(field("latency_ms", 0, 60_000) * 1e6)),
		Capacity: uint64(math.Round(field("bandwidth_mbit", 0, 1e6) * 1e6)),
		Status:   readLinkStatus(obj),
	}
	if err != nil {
		return fmt.Errorf("%q to %q: %w", b.graph.Nodes[link.A].Name, b.graph.Nodes[link.B].Name, err)
	}
	return b.link(link)
}

func (b *builder) readAdjacency(top object) error {
	for _, m := range top {
		if _, err := b.node(m.key); err != nil {
			return err
		}
	}
	for _, m := range top {
		if err := b.readNeighbours(m); err != nil {
			return fmt.Errorf("node %q: %w", m.key, err)
		}
	}
	return nil
}

func (b *builder) readNeighbours(node member) error {
	neighbours, err := parseObject(node.value)
	if err != nil {
		return fmt.Errorf("%w; %s", err, expectedForms)
	}
	from, err := b.node(node.key)
	if err != nil {
		return err
	}
	for _, m := range neighbours {
		to, err := b.node(m.key)
		if err != nil {
			return err
		}
		cost, err := number(m.value, fmt.Sprintf("the cost to %q", m.key), 0, 0, maxCost)
		if err != nil {
			return err
		}
		// A distance table lists each node at no distance from itself.
		if from == to && cost == 0 {
			continue
		}
		if err := b.link(Link{A: from, B: to, Cost: cost}); err != nil {
			return err
		}
	}
	return nil
}
