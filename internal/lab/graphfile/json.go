package graphfile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"hopd/internal/config/topology"
)

func readJSON(text []byte) (*topology.Graph, error) {
	top, err := topology.ParseDocument(text)
	switch {
	case err != nil:
		return nil, err
	case top.IsArray("topology"):
		return readOLSR(top)
	case top.IsArray("adjacency"):
		return readAdjacency(top)
	case isMeshviewer(top):
		return readMeshviewer(top)
	}
	g, err := top.Graph()
	if errors.Is(err, topology.ErrUnknownForm) {
		return nil, fmt.Errorf("%s%w", strings.TrimSuffix(err.Error(), topology.ErrUnknownForm.Error()), errUnknownFormat)
	}
	return g, err
}

func isMeshviewer(top topology.Object) (is bool) {
	_ = top.Each("nodes", "node", func(first topology.Object) error {
		is = first.Get("node_id") != nil && first.Get("id") == nil
		return errors.New("one is enough")
	})
	return is && top.IsArray("links")
}

// readMeshviewer leaves out offline routers, which a map remembers for weeks.
func readMeshviewer(top topology.Object) (*topology.Graph, error) {
	b, offline := topology.Builder{Direction: topology.Undirected}, map[string]bool{}
	err := top.Each("nodes", "node", func(node topology.Object) error {
		id, fields, err := node.Identify("node_id")
		if err != nil {
			return err
		}
		if node.Text("is_online") == "false" {
			offline[id[0]] = true
			b.Tally("a node that is offline is left out, with its links", "node", cmp.Or(node.Text("hostname"), id[0]))
			return nil
		}
		return b.AddNode(id[0], fields)
	})
	if err != nil {
		return nil, err
	}
	err = top.Each("links", "link", func(link topology.Object) error {
		ends, fields, err := link.Identify("source", "target")
		if err != nil || offline[ends[0]] || offline[ends[1]] {
			return err
		}
		return b.AddLink(ends[0], ends[1], fields)
	})
	if err != nil {
		return nil, err
	}
	return b.Graph()
}

// readAdjacency reads networkx's adjacency_data, which lists an undirected link at both its ends.
func readAdjacency(top topology.Object) (*topology.Graph, error) {
	var b topology.Builder
	if top.Text("directed") == "true" {
		b.Direction = topology.Directed
	}
	var ids []string
	err := top.Each("nodes", "node", func(node topology.Object) error {
		id, fields, err := node.Identify("id")
		if err != nil {
			return err
		}
		ids = append(ids, id[0])
		return b.AddNode(id[0], fields)
	})
	var lists []json.RawMessage
	if err := cmp.Or(err, json.Unmarshal(top.Get("adjacency"), &lists)); err != nil {
		return nil, err
	}
	if len(lists) != len(ids) {
		return nil, fmt.Errorf(`there are %d nodes, but "adjacency" has %d lists`, len(ids), len(lists))
	}
	for i, list := range lists {
		err := topology.EachObject(list, "neighbour", func(neighbour topology.Object) error {
			id, fields, err := neighbour.Identify("id")
			if err != nil {
				return err
			}
			return b.AddLink(ids[i], id[0], fields)
		})
		if err != nil {
			return nil, fmt.Errorf("node %q: %w", ids[i], err)
		}
	}
	return b.Graph()
}

// olsrd counts a perfect link as 1,024, which its newer versions print as 1.
const olsrUnit, olsrBroken = 1024, 1 << 22

// readOLSR reads the answer of olsrd's jsoninfo plugin to /topology or /all.
func readOLSR(top topology.Object) (*topology.Graph, error) {
	var b topology.Builder
	var links []element
	var costs []float64
	err := top.Each("topology", "link", func(link topology.Object) error {
		values, fields, err := link.Identify("lastHopIP", "destinationIP", "tcEdgeCost")
		if err != nil {
			return err
		}
		cost, err := strconv.ParseFloat(values[2], 64)
		if cost >= olsrBroken || values[2] == "INFINITE" {
			b.Tally("a link that olsrd calls broken is left out", "link", values[0]+" to "+values[1])
			return nil
		} else if err != nil {
			return fmt.Errorf("tcEdgeCost is %.40q; it must be a number", values[2])
		}
		// A path's cost describes the node, not the link.
		fields = slices.DeleteFunc(fields, func(f topology.Field) bool { return f.Key == "tcEdgeCost" || f.Key == "pathCost" })
		links, costs = append(links, element{source: values[0], target: values[1], fields: fields}), append(costs, cost)
		return nil
	})
	if err != nil {
		return nil, err
	}
	unit := 1.0
	if len(costs) > 0 && slices.Min(costs) >= olsrUnit {
		unit = olsrUnit
	}
	for i := range links {
		links[i].fields = append(links[i].fields, topology.Field{Key: "cost", Text: fmt.Sprint(costs[i] / unit)})
	}
	nodes, err := olsrNodes(top.Get("mid"), links)
	if err != nil {
		return nil, err
	}
	return build(&b, nodes, links)
}

// olsrNodes lists the ends of the links, with the other addresses that "mid" gives them.
func olsrNodes(mid json.RawMessage, links []element) (nodes []element, err error) {
	type address struct{ IPAddress string }
	var routers []struct {
		IPAddress string // before 0.9
		Main      address
		Aliases   []address
	}
	if mid != nil {
		if err := json.NewDecoder(bytes.NewReader(mid)).Decode(&routers); err != nil {
			return nil, fmt.Errorf(`"mid" is not a list of routers and their aliases: %w`, err)
		}
	}
	seen := map[string]bool{}
	for _, r := range routers {
		id, aliases := cmp.Or(r.Main.IPAddress, r.IPAddress), topology.Field{Key: "local_addresses"}
		for _, alias := range r.Aliases {
			aliases.List, seen[alias.IPAddress] = append(aliases.List, alias.IPAddress), true
		}
		aliases.Text, seen[id] = strings.Join(aliases.List, ","), true
		nodes = append(nodes, element{id: id, fields: topology.Record{aliases}})
	}
	for _, l := range links {
		for _, id := range []string{l.source, l.target} {
			if !seen[id] {
				nodes, seen[id] = append(nodes, element{id: id}), true
			}
		}
	}
	return nodes, nil
}
