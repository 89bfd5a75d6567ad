package fib

import (
	"runtime"
	"testing"
	"time"

	"hopd/internal/host/rtnl"
	nt "hopd/internal/testrig/rtnltest"
)

func liveHeap() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}

// newBench installs 4,000 routes among foreign ones, in a real kernel.
func newBench(b *testing.B, foreign int) (*router, *reconciler, []Route) {
	r := newRouter(b)
	r.Detach()
	r.addForeign(foreign)
	conn, err := rtnl.Dial()
	nt.Must(b, err)
	b.Cleanup(func() { conn.Close() })
	routes := make([]Route, 4000)
	for i := range routes {
		routes[i] = Route{Prefix: host(foreign + i), Hops: []Hop{r.viaA}}
	}
	rec := newReconciler(conn, defaults, detectFeatures(), time.Now())
	rec.want(State{Routes: routes})
	rec.step(time.Now())
	if s := rec.status(); s.Installed != len(routes) {
		b.Fatalf("%+v", s)
	}
	return r, rec, routes
}

func BenchmarkFailover(b *testing.B) {
	for name, moved := range map[string]int{"one": 1, "all": 4000} {
		b.Run(name, func(b *testing.B) {
			before := liveHeap()
			r, rec, routes := newBench(b, 0)
			for b.Loop() {
				r.viaA, r.viaB = r.viaB, r.viaA
				for _, route := range routes[:moved] {
					route.Hops[0] = r.viaA
				}
				rec.apply()
			}
			b.ReportMetric((liveHeap()-before)/1024, "KiB-held")
			runtime.KeepAlive(rec)
		})
	}
}

func BenchmarkAudit(b *testing.B) {
	for name, foreign := range map[string]int{"alone": 0, "among50000": 50_000} {
		b.Run(name, func(b *testing.B) {
			_, rec, _ := newBench(b, foreign)
			for b.Loop() {
				nt.Must(b, rec.audit())
				rec.apply()
			}
		})
	}
}
