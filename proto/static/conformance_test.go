package static_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/node"
	"hopd/internal/testrig/conformance"
	"hopd/internal/testrig/labtest"
	"hopd/proto"
)

func TestMain(m *testing.M) { labtest.Main(m) }

func writeGraph(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "mesh.json")
	labtest.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func settingsFor(t *testing.T, graph string) map[string]proto.Settings {
	dir := filepath.Dir(writeGraph(t, graph))
	c, err := config.Parse("hopd.hcl", []byte(`topology = "mesh.json"`), dir, node.Algorithms())
	labtest.Check(t, err)
	return c.Settings
}

func tableOf(t *testing.T, g *topology.Graph) string {
	table := map[string]map[string]float64{}
	for _, n := range g.Nodes {
		table[n.Name] = map[string]float64{}
	}
	for _, l := range g.Links {
		table[g.Nodes[l.A].Name][g.Nodes[l.B].Name] = l.Cost
	}
	text, err := json.Marshal(table)
	labtest.Check(t, err)
	return string(text)
}

func profile(t *testing.T) conformance.Profile {
	var last *topology.Graph
	var settings map[string]proto.Settings
	return conformance.Profile{
		Algorithm: "static", Settle: 40 * time.Second, Withdraw: 25 * time.Second, StatePerRouter: 2,
		Configure: func(g *topology.Graph, c *config.Config) {
			if g != last {
				last, settings = g, settingsFor(t, tableOf(t, g))
			}
			c.Settings = settings
		},
	}
}

func TestConformance(t *testing.T) { conformance.Simulate(t, profile(t)) }

func TestLabReport(t *testing.T) { conformance.LabReportRoutes(t, profile(t)) }
