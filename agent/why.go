package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"hopd/fib"
	"hopd/internal/config"
	"hopd/internal/host/control"
	"hopd/internal/host/rtnl"
	"hopd/internal/node"
	"hopd/internal/node/gateway"
	"hopd/internal/node/why"
	"hopd/proto"
)

// why asks the kernel from the client's goroutine, since its tables may be long.
func (a *agent) why(_ context.Context, subject string, send func(control.Why) error) error {
	if subject == "" || len(subject) > proto.MaxName {
		return errors.New("give an IP address, or a router's name or ID")
	}
	target := node.ParseTarget(subject)
	var err error
	var w control.Why
	var ours config.Kernel
	if !a.do(func() {
		var route *node.Route
		if w.Why, route, err = why.Explain(a.now(), a.node.View(), target, &a.history); route != nil {
			w.Route = new(describeRoute(*route))
		}
		ours, w.Gateways = a.config.Kernel, a.gateways()
	}) {
		return errStopping
	}
	if err != nil {
		return err
	}
	if w.Address.IsValid() {
		if w.Kernel, err = askKernel(w.Address, ours, w.Route); err != nil {
			return fmt.Errorf("cannot read the kernel's routes: %w", err)
		}
	}
	// A default route may come in halves or quarters.
	leaves := w.Route == nil && w.Kernel != nil && !w.Kernel.Foreign && w.Kernel.Prefix.Bits() <= 2
	w.Gateways = slices.DeleteFunc(w.Gateways, func(g control.Gateway) bool {
		return !leaves || (g.Family == gateway.IPv4.String()) != w.Address.Is4()
	})
	if len(w.Gateways) > 0 {
		w.Cause = "none within the mesh, so its packets leave by a gateway"
	}
	return send(w)
}

var routeTypes = map[uint8]string{
	unix.RTN_UNICAST: "unicast", unix.RTN_LOCAL: "local",
	unix.RTN_UNREACHABLE: "unreachable", unix.RTN_BLACKHOLE: "blackhole", unix.RTN_PROHIBIT: "prohibit",
}

func askKernel(addr netip.Addr, ours config.Kernel, wanted *control.Route) (*control.KernelRoute, error) {
	conn, err := rtnl.Dial()
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	r, err := conn.Lookup(addr)
	for try := 0; try < 5 && errors.Is(err, rtnl.ErrInterrupted); try++ {
		r, err = conn.Lookup(addr)
	}
	if err != nil || r.Type == unix.RTN_UNSPEC {
		return nil, err
	}
	k := &control.KernelRoute{
		Prefix: r.Prefix, Type: cmp.Or(routeTypes[r.Type], "other"), Via: []control.KernelHop{}, Table: r.Table, Protocol: r.Protocol, Metric: r.Metric,
		// The next protocol number marks what came from outside the mesh; see tables.
		Foreign: r.Table != ours.Table && !fib.IsLane(freeTables+uint32(ours.Protocol), r.Table) || r.Protocol != ours.Protocol && r.Protocol != ours.Protocol+1,
	}
	for _, h := range r.Hops {
		k.Via = append(k.Via, control.KernelHop{Gateway: h.Gateway, Interface: conn.LinkName(h.Interface)})
	}
	if wanted != nil && k.Foreign {
		k.Remark = "this foreign route wins over hopd's: " + whyForeignWins(r, ours, wanted.Prefix)
	}
	return k, nil
}

func whyForeignWins(r rtnl.Route, ours config.Kernel, wanted netip.Prefix) string {
	switch {
	case r.Type == unix.RTN_LOCAL:
		return "the address is one of this machine's own"
	case !r.Prefix.IsValid():
		return "it comes from a policy rule"
	case r.Table != ours.Table:
		return fmt.Sprintf("the policy rules look in table %d, and hopd's route is for table %d", r.Table, ours.Table)
	case r.Prefix.Bits() > wanted.Bits():
		return "its prefix is longer"
	case r.Prefix.Bits() == wanted.Bits() && r.Metric <= ours.Metric:
		return fmt.Sprintf("its metric is %d, and hopd's %d", r.Metric, ours.Metric)
	}
	return "hopd's is not in the kernel; see the log"
}
