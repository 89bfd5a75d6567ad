package openwrt

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"hopd/internal/host/control"
	"hopd/internal/host/doctor"
	"hopd/internal/node"
	"hopd/internal/node/explain"
	"hopd/internal/testrig/browsertest"
	"hopd/internal/testrig/labtest"
)

// markup would put an element into the page, if it were taken for HTML.
const markup = `<img src=x onerror=alert(1)>`

func encode[T any](value T) json.RawMessage {
	text, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return text
}

// answers are made of the agent's own types, so that the pages cannot drift from them.
func answers() object {
	via := []control.Hop{{Neighbor: markup, Interface: "mesh0", Share: 1}}
	var routes []control.Route
	for i := range 250 {
		routes = append(routes, control.Route{Prefix: netip.MustParsePrefix(fmt.Sprintf("10.0.%d.0/24", i)), Node: markup, Via: via, Backup: &via[0]})
	}
	graph := explain.Graph{RouterID: "0", Nodes: []explain.Node{{ID: "0", Label: "here"}, {ID: "island", Label: `\x3cb\x3e`}}}
	for i := 1; i <= 12; i++ {
		graph.Nodes = append(graph.Nodes, explain.Node{ID: fmt.Sprint(i), Label: markup, Properties: explain.NodeProperties{Hops: 1, NextHop: "1", Gateway: i == 5}})
		graph.Links = append(graph.Links, explain.Link{Source: fmt.Sprint(i / 3), Target: fmt.Sprint(i)})
	}
	graph.Links[3].Properties.State = "suspect"
	return object{
		"status": encode(control.Status{
			Name: markup, Interfaces: []control.Interface{{Name: "mesh0", State: "up"}}, Gateways: control.DefaultRoute{Mode: "balanced"},
			Airtime: []control.Airtime{{Interface: "mesh0", Control: 0.004, Budget: 0.02}},
		}),
		"doctor": encode(doctor.Report{Findings: []doctor.Finding{{Problem: markup + " has another key", Mend: "give it ours"}}, Unseen: []string{markup}}),
		"neighbors": encode(object{"neighbors": encode([]control.Neighbor{
			{Name: markup, State: "up", Loss: 0.25, LossIn: 0.25, RTTMs: 3.14, AirtimeUs: 412, LoadBps: 1_234_567, Notes: []string{markup}},
		})}),
		"routes":    encode(object{"routes": encode(routes[:100]), "next": encode(100)}),
		"routes100": encode(object{"routes": encode(routes[100:])}),
		"gateways":  encode(object{"gateways": encode([]control.Gateway{{Name: markup, Via: markup, State: "up", Utilisation: 0.4, CapacityBps: 50e6}})}),
		"topology":  encode(graph),
		"why": encode(control.Why{Route: &routes[0], Why: explain.Why{
			Router: markup, Path: []explain.Leg{{To: markup}}, Candidates: []explain.Candidate{{Neighbor: markup, Reason: "costs more"}}, Notes: []string{markup},
		}}),
		"config":  json.RawMessage(`{"file": "/etc/config/hopd", "problem": "", "keys": ["first"], "networks": ["lan"]}`),
		"add_key": json.RawMessage(`{"name": "second", "secret": "` + secret + `"}`),
	}
}

func openLuCI(t *testing.T) *browsertest.Page {
	resources, sources := os.DirFS("luci/files/www/luci-static/resources"), map[string]string{}
	labtest.Check(t, fs.WalkDir(resources, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := fs.ReadFile(resources, path)
		sources[strings.NewReplacer("hopd/style.css", "style", ".js", "", "/", ".").Replace(path)] = string(text)
		return err
	}))
	model, err := os.ReadFile("testdata/luci.js")
	labtest.Check(t, err)
	// The page may ask for nothing, so the style sheet is part of it.
	return browsertest.Open(t, fmt.Appendf(nil, `<!doctype html><meta charset=utf-8><style>%s</style><body><script>const sources = %s, answers = %s; %s</script>`,
		sources["style"], encode(sources), encode(answers()), model))
}

func TestLuCIPages(t *testing.T) {
	t.Parallel()
	p := openLuCI(t)
	// see runs a script that gives text, in which every piece must be.
	see := func(script string, pieces ...string) {
		t.Helper()
		text := p.Text(script)
		for _, piece := range append(pieces, "") {
			if !strings.Contains(text, piece) {
				t.Errorf("%s: want %q in:\n%.2000s", script, piece, text)
			}
		}
		for _, slip := range []string{"undefined", "NaN", "[object", "null"} {
			if strings.Contains(text, slip) {
				t.Errorf("%s: %s in:\n%.2000s", script, slip, text)
			}
		}
		if browsertest.Evaluate[bool](p, `!!document.querySelector('img, b')`) {
			t.Errorf("%s: a name was taken for HTML", script)
		}
	}
	holds := func(condition string) {
		t.Helper()
		if !browsertest.Evaluate[bool](p, condition) {
			t.Errorf("not so: %s", condition)
		}
	}

	see(`show('overview')`, markup+" has another key", "give it ours", "75% in, 100% out", "3.1 ms", "1.23 Mbit/s")
	see(`refresh()`, "412 µs", "mesh0: 0.4% of the air; 2.0% allowed")
	see(`(answers.neighbors = {error: 'no agent <b>here'}, refresh())`, "no agent <b>here")
	see(`(answers.neighbors = {neighbors: []}, refresh())`, "No neighbour has been heard")

	see(`show('routes')`, "10.0.199.0/24", "50 more")
	see(`fill('input', '10.0.249').then(refresh)`, "10.0.249.0/24")
	holds(`document.querySelectorAll('tr').length == 2`)
	see(`press('td a')`, "here → "+markup, "costs more")
	holds(`calls.at(-1) == 'why{"target":"10.0.249.0"}'`)

	see(`show('gateways')`, markup, "balanced", "40% of 50 Mbit/s")

	see(`show('map')`, "Routers: 14", "<b>")
	holds(`['line', 'line.suspect', 'rect', 'g.bad'].map(s => document.querySelectorAll(s).length).join() == '12,1,1,1'`)
	const places = `[...document.querySelectorAll('g > :first-child')].map(e => e.getBBox()).map(b => [b.x, b.y])`
	holds(places + `.every(([x, y], i, all) => x > 0 && y > 0 && all.slice(0, i).every(([u, v]) => Math.hypot(x - u, y - v) > 16))`)
	before := p.Text(`refresh().then(() => ` + places + `.join())`)
	see(`(answers.topology.nodes.reverse(), answers.topology.links.reverse(), refresh()).then(() => `+places+`.join())`, before)
	see(`press('button').then(() => '' + Math.round(document.querySelector('svg').clientWidth / document.querySelector('.hopd-map').clientWidth))`, "2")
	see(`press('g.self')`, "Why this route")

	// Babel knows a neighbour without a route, and routers and gateways without links, hops or rates.
	see(`(answers.topology = {router_id: 'a', links: [{source: 'a', target: 'b', properties: {}}],
		nodes: [['a'], ['b'], ['c', 'b']].map(([id, next_hop]) => ({id, label: id, properties: {next_hop}}))}, show('map'))`, "Routers: 3")
	holds(`['line.route', 'g.bad'].map(s => document.querySelectorAll(s).length).join() == '1,0'`)
	see(`(answers.gateways.gateways[0].capacity_bps = 0, show('gateways')).then(text => text.replace(/\s+/g, ' '))`, "– – – –")

	see(`show('settings')`, "Store a key")
	if offered := browsertest.Evaluate[[]string](p, `options['hopd.algorithm'].choices`); !slices.Equal(slices.Sorted(slices.Values(offered)), slices.Sorted(slices.Values(node.AlgorithmNames()))) {
		t.Errorf("the form offers %v", offered)
	}
	holds(`options['hopd.key'].validate('', '` + secret + `') !== true && options['hopd.key'].validate('', 'second') !== true`)
	see(`fill('input', 'second').then(() => press('button'))`, secret)
	holds(`options['hopd.key'].validate('', 'second') === true`)
	holds(`['', '20mbit', '2.5 Gbit/s', '20 MBps', 'fast'].map(text => options['interface.capacity'].validate('', text) === true).join() == 'true,true,true,false,false'`)
	holds(`!options['babel_key.name']`)
	see(`(main.algorithm = 'babel', show('settings'))`)
	holds(`['', '` + secret + `', 'first'].map(text => options['babel_key.name'].validate('', text) === true).join() == 'false,false,true'`)
	holds(`(writable = false, show('settings').then(text => !text.includes('Store a key')))`)
	see(`(answers.config.file = '/etc/hopd/hopd.hcl', answers.config.problem = '<b>wrong', show('settings'))`, "hopd.hcl has settings, so it decides", "<b>wrong")
}
