package agent

import (
	"errors"
	"slices"

	"hopd/fib"
	"hopd/internal/config"
)

// tables are the agent's routes in the kernel. A router that redistributes
// marks the routes that came from outside the mesh with the next protocol
// number, so that the other daemon can take the mesh's own and leave those.
// Otherwise two border routers would keep a withdrawn prefix alive between them.
type tables struct {
	kernel   config.Kernel
	native   *fib.FIB
	external *fib.FIB // nil unless the router redistributes
	free     *fib.FIB // nil until the router balances gateways
	report   func(error)
}

func (a *agent) openFIB(k config.Kernel) (*tables, error) {
	t := &tables{kernel: k, report: func(err error) { a.warn("kernel-route", err.Error()) }}
	var err error
	if t.native, err = t.open(0); err != nil {
		return nil, err
	}
	t.separateExternal(len(a.config.Redistribute) > 0)
	if fib.RulesLeft(k.Protocol) {
		t.openFree()
	}
	return t, nil
}

func (t *tables) open(offset uint8) (*fib.FIB, error) {
	k := t.kernel
	return fib.Open(fib.Config{Table: int(k.Table), Protocol: k.Protocol + offset, Metric: k.Metric + uint32(offset), Report: t.report})
}

func (t *tables) separateExternal(wanted bool) {
	var err error
	switch {
	case wanted && t.external == nil:
		t.external, err = t.open(1)
	case !wanted && t.external != nil:
		err, t.external = t.external.Close(), nil
	}
	if err != nil {
		t.report(err)
	}
}

func (t *tables) all() []*fib.FIB {
	return slices.DeleteFunc([]*fib.FIB{t.native, t.external, t.free}, func(f *fib.FIB) bool { return f == nil })
}

func (t *tables) Status() fib.Status {
	status := t.native.Status()
	if t.external != nil {
		more := t.external.Status()
		status.Installed += more.Installed
		status.Failed += more.Failed
		status.Repairs += more.Repairs
	}
	return status
}

func (t *tables) Sync() {
	for _, f := range t.all() {
		f.Sync()
	}
}

func (t *tables) Detach() {
	for _, f := range t.all() {
		f.Detach()
	}
}

func (t *tables) Close() (err error) {
	for _, f := range t.all() {
		err = errors.Join(err, f.Close())
	}
	return err
}
