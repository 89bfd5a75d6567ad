package lab

import (
	"errors"
	"fmt"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/mdlayher/netlink"
)

// filter holds the hidden namespace's nftables rules, with a chain for each port.
type filter struct {
	conn   *nftables.Conn
	chains map[int]*nftables.Chain
	byPort *nftables.Set // finds the chain of a bridge's port; nil until a segment needs it
}

type rule []expr.Any

var (
	linkTable    = &nftables.Table{Name: "links", Family: nftables.TableFamilyNetdev}
	segmentTable = &nftables.Table{Name: "segments", Family: nftables.TableFamilyBridge}

	drop   = &expr.Verdict{Kind: expr.VerdictDrop}
	accept = &expr.Verdict{Kind: expr.VerdictAccept}
)

func newFilter(ns *Namespace) (*filter, error) {
	f := &filter{chains: map[int]*nftables.Chain{}}
	err := ns.Do(func() (err error) {
		f.conn, err = nftables.New(nftables.AsLasting(), nftables.WithSockOptions(func(c *netlink.Conn) error {
			// A sender on a segment has two rules for each receiver, and the kernel echoes them all at once.
			return errors.Join(c.SetReadBuffer(socketBuffer), c.SetWriteBuffer(socketBuffer))
		}))
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("the lab needs a kernel with nftables: %w", err)
	}
	return f, nil
}

// commit applies what is queued in one step, so no frame meets half a change.
func (f *filter) commit() error {
	if err := f.conn.Flush(); err != nil {
		return fmt.Errorf("cannot set nftables rules (are nf_tables, nft_dup_netdev and nft_numgen available?): %w", err)
	}
	return nil
}

func (f *filter) queueRules(chain *nftables.Chain, rules []rule) {
	f.conn.FlushChain(chain)
	for _, r := range rules {
		f.conn.AddRule(&nftables.Rule{Table: chain.Table, Chain: chain, Exprs: r})
	}
}

// queueIngressRules replaces the rules for frames that arrive at a link's port.
func (f *filter) queueIngressRules(port int, rules []rule) {
	if f.chains[port] == nil {
		f.chains[port] = f.conn.AddChain(&nftables.Chain{
			Table: f.conn.AddTable(linkTable), Name: hiddenName(port), Device: hiddenName(port),
			Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookIngress, Priority: nftables.ChainPriorityFilter,
		})
	}
	f.queueRules(f.chains[port], rules)
}

// release deletes a link port's chain ahead of the port, as kernels differ in
// what they would do with it.
func (f *filter) release(e *End) error {
	if e.Link == nil {
		return nil
	}
	f.conn.FlushChain(f.chains[e.port])
	f.conn.DelChain(f.chains[e.port])
	delete(f.chains, e.port)
	return f.commit()
}

// setBridgeRules replaces the rules for each copy that a bridge forwards of the
// frames from a port.
func (f *filter) setBridgeRules(port int, rules []rule) error {
	if f.byPort == nil {
		if err := f.queueBridgeTable(); err != nil {
			return err
		}
	}
	if f.chains[port] == nil {
		f.chains[port] = f.conn.AddChain(&nftables.Chain{Table: segmentTable, Name: hiddenName(port)})
		entry := nftables.SetElement{Key: interfaceKey(port), VerdictData: &expr.Verdict{Kind: expr.VerdictGoto, Chain: hiddenName(port)}}
		if err := f.conn.SetAddElements(f.byPort, []nftables.SetElement{entry}); err != nil {
			return err
		}
	}
	f.queueRules(f.chains[port], rules)
	return f.commit()
}

func (f *filter) queueBridgeTable() error {
	f.conn.AddTable(segmentTable)
	f.byPort = &nftables.Set{Table: segmentTable, Name: "ports", IsMap: true, KeyType: nftables.TypeIFIndex, DataType: nftables.TypeVerdict}
	if err := f.conn.AddSet(f.byPort, nil); err != nil {
		return err
	}
	forward := f.conn.AddChain(&nftables.Chain{
		Table: segmentTable, Name: "forward",
		Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookForward, Priority: nftables.ChainPriorityFilter,
	})
	f.queueRules(forward, []rule{{
		&expr.Meta{Key: expr.MetaKeyIIF, Register: 1},
		&expr.Lookup{SourceRegister: 1, SetName: f.byPort.Name, SetID: f.byPort.ID, IsDestRegSet: true},
	}})
	return nil
}
