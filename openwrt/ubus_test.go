package openwrt

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"hopd/internal/host/control"
	"hopd/internal/testrig/labtest"
)

func plugin(method, request string) string {
	return "echo " + shellQuote(request) + " | /usr/libexec/rpcd/hopd call " + method
}

// call holds an answer to what rpcd accepts.
func call[T any](r *router, method, request string) (answer T) {
	r.t.Helper()
	output := r.sh(plugin(method, request), `^\{`)
	if len(output) > 256<<10 {
		r.t.Errorf("%s answers with %d bytes", method, len(output))
	}
	labtest.Check(r.t, json.Unmarshal([]byte(output), &answer))
	return answer
}

type object = map[string]json.RawMessage

func TestReadingLoginChangesNothingAndSeesNoKey(t *testing.T) {
	r, _ := newRouter(t, keyed)
	r.sh(plugin("status", "{}"), `^\{"error":"no agent`)
	r.sh(plugin("add_key", `{"name":"first","secret":"`+secret+`"}`), `^\{"name":"first"\}$`)
	r.sh(plugin("add_key", `{"name":"second"}`), `"secret":"[0-9a-f]{64}"`)
	for _, request := range []string{`{"name":"first"}`, `{"name":"../x"}`, `{"name":"x","secret":"5e"}`, `{}`} {
		r.sh(plugin("add_key", request), `^\{"error":`)
	}
	r.write("etc/config/hopd", "config hopd\nlist key 'first'\nconfig interface\noption device 'eth0'\n")
	r.sh("/etc/init.d/hopd start")
	r.await("hopd show routes | grep neighbor0")
	r.keepsSecret()

	var acl map[string]map[string]json.RawMessage
	text, err := os.ReadFile("luci/files/usr/share/rpcd/acl.d/luci-app-hopd.json")
	labtest.Check(t, err)
	labtest.Check(t, json.Unmarshal(text, &acl))
	var read struct{ Ubus map[string][]string }
	labtest.Check(t, json.Unmarshal(acl["luci-app-hopd"]["read"], &read))
	var listed object
	labtest.Check(t, json.Unmarshal([]byte(r.sh("/usr/libexec/rpcd/hopd list")), &listed))

	// The agent writes its state whenever it likes.
	const files = "find /etc -path /etc/hopd/state -prune -o -type f -print | sort | xargs md5sum"
	before := r.sh(files)
	want := map[string]string{
		"status": "algorithm", "neighbors": "neighbors", "routes": "routes", "gateways": "gateways",
		"topology": "nodes", "why": "path", "doctor": "findings", "config": "keys",
	}
	for _, method := range read.Ubus["hopd"] {
		answer := call[object](r, method, `{"target":"neighbor0","name":"third"}`)
		if listed[method] == nil || answer[want[method]] == nil {
			t.Errorf("%s is not listed, or answers %v", method, slices.Sorted(maps.Keys(answer)))
		}
		if strings.Contains(fmt.Sprintf("%s", answer), secret) {
			t.Errorf("%s tells the secret", method)
		}
		delete(want, method)
	}
	if len(want) > 0 || r.sh(files) != before {
		t.Errorf("a file has changed, or a reader lacks %v", want)
	}

	r.write("etc/hopd/hopd.hcl", `key "x" { secret = "`+secret[:16]+`" "`+secret[16:]+`" }`)
	for _, method := range []string{"config", "doctor"} {
		if output := r.sh(plugin(method, "{}"), "hopd.hcl"); strings.Contains(output, secret[:16]) {
			t.Errorf("%s quotes the broken file: %s", method, output)
		}
	}
}

func TestLongListsComeInPages(t *testing.T) {
	const count = 2000
	var prefixes []string
	for i := range count {
		prefixes = append(prefixes, fmt.Sprintf(`"10.100.%d.%d"`, i/250, i%250))
	}
	r, _ := newRouter(t, "announce = ["+strings.Join(prefixes, ",")+"]")
	r.sh("uci set hopd.link=interface; uci set hopd.link.device=eth0; /etc/init.d/hopd start")
	r.await(fmt.Sprintf("hopd show status --json | grep '\"routes\": %d'", count))

	type routes struct {
		Routes []control.Route
		Next   int
	}
	var page routes
	seen, pages := map[string]int{}, 0
	for ; pages == 0 || page.Next > 0; pages++ {
		page = call[routes](r, "routes", fmt.Sprintf(`{"offset":%d}`, page.Next))
		for _, route := range page.Routes {
			seen[route.Prefix.String()]++
		}
	}
	if pages < 2 || len(seen) != count || slices.Max(slices.Collect(maps.Values(seen))) > 1 {
		t.Errorf("%d pages held %d of %d routes, or one twice", pages, len(seen), count)
	}
}
