package mappage

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"hopd/internal/config/topology"
	"hopd/internal/testrig/browsertest"
	"hopd/internal/testrig/labtest"
)

type point = browsertest.Point

const markup = `</script><img src=x onerror=alert(1)><!--&amp;`

var village = fmt.Sprintf(`{"type": "NetworkGraph", "label": %[1]q, "router_id": "a1",
"nodes": [
 {"id": "a1", "label": "church", "local_addresses": ["10.77.0.1"]},
 {"id": "b2", "label": "school", "local_addresses": ["10.77.0.2"], "properties": {"hops": 1, "path_cost": 120,
  "gateway": true, "uplink_state": "up", "uplink_bps": 50000000, "uplink_utilisation": 0.4}},
 {"id": "c3", "label": %[1]q}, {"id": "d4", "label": "school annex"}, {"id": "e5", "label": 5, "properties": {"gateway": "no"}}],
"links": [
 {"source": "a1", "target": "b2", "cost": 120, "properties": {"interface": "wlan0", "source_tq": 0.98, "target_tq": 0.92,
  "latency_ms": 1.5, "bandwidth_mbit": 20, "load_bps": 18000000}},
 {"source": "b2", "target": "a1", "cost": 150},
 {"source": "a1", "target": "c3", "cost": 900, "properties": {"interface": %[1]q, "source_tq": 0.4, "target_tq": 1}},
 {"source": "b2", "target": "d4", "cost": 100, "properties": {"state": "suspect", "type": "vpn"}}]}`, markup)

func open(t *testing.T, g *topology.Graph) *browsertest.Page {
	var page bytes.Buffer
	labtest.Check(t, Write(&page, g))
	return browsertest.Open(t, page.Bytes())
}

func place(p *browsertest.Page, id string) point {
	return browsertest.Evaluate[point](p, fmt.Sprintf("onScreen(nodes.find(n => n.id === %q))", id))
}

func colourAt(p *browsertest.Page, at point) string {
	return p.Text(fmt.Sprintf(`"#" + [...pen.getImageData(%f, %f, 1, 1).data].map(v => v.toString(16).padStart(2, "0")).join("")`, at.X, at.Y))
}

func distance(a, b point) float64 { return math.Hypot(a.X-b.X, a.Y-b.Y) }

func shows(t *testing.T, p *browsertest.Page, id string, parts ...string) {
	t.Helper()
	text := strings.Join(strings.Fields(p.Text(fmt.Sprintf("byId(%q).innerText", id))), " ")
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("the %s lack %q: %s", id, part, text)
		}
	}
}

// A browser is slow to start, so all steps share one.
func TestUsingTheMap(t *testing.T) {
	g, err := topology.Parse([]byte(village))
	labtest.Check(t, err)
	p := open(t, g)
	keep(t, p, "village")
	for _, step := range []func(*testing.T, *browsertest.Page){hidingTunnels, colouring, selecting, searching, moving} {
		step(t, p)
		p.Type(kb.Escape)
		p.ClickOn("#fit")
	}
	if title, injected := p.Text("document.title"), browsertest.Evaluate[int](p, "document.images.length"); title != markup || injected != 0 {
		t.Errorf("the title is %q, and there are %d images", title, injected)
	}
}

func hidingTunnels(t *testing.T, p *browsertest.Page) {
	inked := func() int {
		return browsertest.Evaluate[int](p, "(draw(), pen.getImageData(0, 0, canvas.width, canvas.height).data.filter((v, i) => i % 4 === 3 && v).length)")
	}
	shows(t, p, "tunnel-choice", "Show 1 tunnel")
	before := inked()
	p.ClickOn("#tunnels")
	if after, legend := inked(), p.Text(`byId("legend").innerText`); after >= before || strings.Contains(legend, "suspect") {
		t.Errorf("%d pixels are drawn with the tunnel and %d without; the legend is %q", before, after, legend)
	}
	p.ClickOn("#tunnels")
}

func colouring(t *testing.T, p *browsertest.Page) {
	shows(t, p, "summary", "5 routers, 3 links, in 2 parts")
	shows(t, p, "legend", "90% or more 1 under 50% 1 not known 1 suspect 1 gateway, hollow if down 1")
	church, school := place(p, "a1"), place(p, "b2")
	between := point{X: (church.X + school.X) / 2, Y: (church.Y + school.Y) / 2}
	gateway, byQuality := colourAt(p, school), colourAt(p, between)
	p.ClickOn("#load")
	shows(t, p, "legend", "over 80% 1 not known 2")
	if byLoad := colourAt(p, between); gateway != "#7a3fc4ff" || byQuality != "#2a8fbdff" || byLoad != "#c2183cff" {
		t.Errorf("the gateway is %s; its clean, full link is %s by quality and %s by load", gateway, byQuality, byLoad)
	}
	p.ClickOn("#cost")
	shows(t, p, "legend", "up to 225 2 up to 900 1")
	p.ClickOn("#quality")
}

func selecting(t *testing.T, p *browsertest.Page) {
	p.Click(place(p, "b2"))
	shows(t, p, "details", "school ID b2 10.77.0.2", "Gateway, up, 40% of 50 Mbit/s in use", "1 hop away, at a cost of 120",
		"church 92% 98% 150 wlan0 · 1.5 ms · 18 Mbit/s of 20 Mbit/s", "school annex – – 100 suspect")
	keep(t, p, "village-selected")
	p.ClickOn("#details button")
	shows(t, p, "details", "church ID a1", markup+" 40% 100% 900 "+markup, "school 98% 92% 120")
	p.Click(point{X: 3, Y: 3})
	shows(t, p, "details", "click a router")
}

func searching(t *testing.T, p *browsertest.Page) {
	for text, want := range map[string]string{"SCHOOL": "2 routers found", "10.77.0.1": "church", "<img": markup, "mill": "0 routers found"} {
		p.ClickOn("#search")
		p.Type(text)
		shows(t, p, "matches", want)
		p.Type(kb.Escape)
	}
	p.Type("annex")
	p.Type(kb.Enter)
	shows(t, p, "details", "school annex ID d4")
}

func moving(t *testing.T, p *browsertest.Page) {
	start, span := place(p, "a1"), distance(place(p, "a1"), place(p, "b2"))
	expect := func(action string, at point, zoom float64) {
		t.Helper()
		labtest.Eventually(t, func() error {
			if a, b := place(p, "a1"), place(p, "b2"); distance(a, at) > 2 || math.Abs(distance(a, b)/span-zoom) > 0.02 {
				return fmt.Errorf("after %s the church is at %v, not %v, and the zoom is %.2f, not %v", action, a, at, distance(a, b)/span, zoom)
			}
			return nil
		})
	}
	moved := point{X: start.X + 40, Y: start.Y + 30}
	p.Drag(start, moved)
	expect("a drag", moved, 1)
	shows(t, p, "details", "click a router")
	p.Scroll(moved, -300)
	expect("scrolling", moved, 2)
	p.Type("0")
	expect("fitting", start, 1)
	p.Touch("touchStart", start, point{X: start.X + 30, Y: start.Y})
	p.Touch("touchMove", start, point{X: start.X + 90, Y: start.Y})
	p.Touch("touchEnd")
	expect("a pinch", start, 3)
}

// keep saves a screenshot, if HOPD_SCREENSHOTS names a directory for them.
func keep(t *testing.T, p *browsertest.Page, name string) {
	if dir := os.Getenv("HOPD_SCREENSHOTS"); dir != "" {
		labtest.Check(t, os.WriteFile(filepath.Join(dir, name+".png"), p.Screenshot(), 0o666))
	}
}

func TestCommunityMeshes(t *testing.T) {
	if os.Getenv("HOPD_SCREENSHOTS") == "" {
		t.Skip("run make maps")
	}
	for name, summary := range map[string]string{"leipzig-radio": "87 routers, 198 links", "aachen": "1,972 routers, 5,164 links"} {
		t.Run(name, func(t *testing.T) {
			g, err := topology.Load(labtest.MeshMap(t, name), 1)
			labtest.Check(t, err)
			p := open(t, g)
			shows(t, p, "summary", summary)
			keep(t, p, name)
			t.Logf("one frame takes %.0f ms", browsertest.Evaluate[float64](p,
				"(start => { for (let i = 0; i < 10; i++) { draw(); pen.getImageData(0, 0, 1, 1); } return (performance.now() - start) / 10; })(performance.now())"))
			p.Scroll(place(p, "n42"), -700)
			keep(t, p, name+"-zoomed")
			p.ClickOn("#search")
			p.Type("n42")
			p.Type(kb.Enter)
			index, err := g.Index("n42")
			labtest.Check(t, err)
			shows(t, p, "details", fmt.Sprintf("n42 %d link", len(g.Neighbours()[index])))
			keep(t, p, name+"-selected")
		})
	}
}
