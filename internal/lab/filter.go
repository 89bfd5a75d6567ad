package lab

import (
	"encoding/binary"
	"fmt"
	"strconv"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// filter drops frames as the bridges forward them. Each impaired port has a
// chain, found through a map so that the others pay one look-up. A lab without
// such ports does not need nftables at all.
type filter struct {
	conn   *nftables.Conn
	table  *nftables.Table
	byPort *nftables.Set
	chains map[int]*nftables.Chain
}

type rule []expr.Any

var (
	drop   = &expr.Verdict{Kind: expr.VerdictDrop}
	accept = &expr.Verdict{Kind: expr.VerdictAccept}
)

func newFilter(ns *Namespace) (*filter, error) {
	f := &filter{chains: map[int]*nftables.Chain{}}
	err := ns.Do(func() (err error) {
		f.conn, err = nftables.New(nftables.AsLasting())
		return err
	})
	if err != nil {
		return nil, err
	}
	f.table = f.conn.AddTable(&nftables.Table{Name: "lab", Family: nftables.TableFamilyBridge})
	f.byPort = &nftables.Set{Table: f.table, Name: "ports", IsMap: true, KeyType: nftables.TypeIFIndex, DataType: nftables.TypeVerdict}
	forward := f.conn.AddChain(&nftables.Chain{
		Table: f.table, Name: "forward", Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookForward, Priority: nftables.ChainPriorityFilter,
	})
	if err = f.conn.AddSet(f.byPort, nil); err == nil {
		f.conn.AddRule(&nftables.Rule{Table: f.table, Chain: forward, Exprs: rule{
			&expr.Meta{Key: expr.MetaKeyIIF, Register: 1},
			&expr.Lookup{SourceRegister: 1, SetName: f.byPort.Name, SetID: f.byPort.ID, IsDestRegSet: true},
		}})
		err = f.conn.Flush()
	}
	if err != nil {
		_ = f.conn.CloseLasting()
		return nil, err
	}
	return f, nil
}

// setRules replaces, in one step, the rules for frames that enter by a port.
func (l *Lab) setRules(port int, rules []rule) (err error) {
	if l.filter == nil {
		if l.filter, err = newFilter(l.hidden); err != nil {
			return fmt.Errorf("dropping frames needs nftables with the bridge family: %w", err)
		}
	}
	f := l.filter
	chain := f.chains[port]
	if chain == nil {
		chain = f.conn.AddChain(&nftables.Chain{Table: f.table, Name: "port" + strconv.Itoa(port)})
		entry := nftables.SetElement{Key: interfaceKey(port), VerdictData: &expr.Verdict{Kind: expr.VerdictGoto, Chain: chain.Name}}
		if err := f.conn.SetAddElements(f.byPort, []nftables.SetElement{entry}); err != nil {
			return err
		}
	}
	f.conn.FlushChain(chain)
	for _, r := range rules {
		f.conn.AddRule(&nftables.Rule{Table: f.table, Chain: chain, Exprs: r})
	}
	if err := f.conn.Flush(); err != nil {
		return fmt.Errorf("setting nftables rules: %w", err)
	}
	f.chains[port] = chain
	return nil
}

func (f faults) rules() (rules []rule) {
	if f.noUnicast {
		rules = append(rules, rule{
			&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseLLHeader, Len: 1},
			&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 1, Mask: []byte{1}, Xor: []byte{0}},
			&expr.Cmp{Register: 1, Op: expr.CmpOpEq, Data: []byte{0}},
			drop,
		})
	}
	if f.mtu > 0 {
		rules = append(rules, append(compare(&expr.Meta{Key: expr.MetaKeyLEN, Register: 1}, expr.CmpOpGt, uint32(f.mtu)), drop))
	}
	if f.loss > 0 {
		rules = append(rules, append(byChance(f.loss), drop))
	}
	return rules
}

func interfaceKey(index int) []byte { return binary.NativeEndian.AppendUint32(nil, uint32(index)) }

func leavingBy(port int) rule {
	return rule{&expr.Meta{Key: expr.MetaKeyOIF, Register: 1}, &expr.Cmp{Register: 1, Op: expr.CmpOpEq, Data: interfaceKey(port)}}
}

func byChance(probability float64) rule {
	const scale = 1_000_000
	return compare(&expr.Numgen{Register: 1, Modulus: scale, Type: unix.NFT_NG_RANDOM}, expr.CmpOpLt, uint32(probability*scale))
}

// compare converts to big-endian first, as the kernel compares byte by byte.
func compare(load expr.Any, op expr.CmpOp, value uint32) rule {
	return rule{
		load,
		&expr.Byteorder{SourceRegister: 1, DestRegister: 1, Op: expr.ByteorderHton, Len: 4, Size: 4},
		&expr.Cmp{Register: 1, Op: op, Data: binary.BigEndian.AppendUint32(nil, value)},
	}
}
