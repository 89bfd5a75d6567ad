package lab

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"sync"

	"hopd/internal/config/topology"
)

// maxRouters keeps a slip of the hand from exhausting the machine's memory.
const maxRouters = 1000

var errClosed = errors.New("the lab is closed")

// Lab is a set of routers and the media between them.
type Lab struct {
	Routers []*Router // in the order added, which is that of a graph's nodes
	Links   []*Link   // likewise

	// PacketsInFrames says that hopd's algorithm carries data in its own frames, which are then no control traffic.
	PacketsInFrames bool

	dir    string
	hidden *Namespace

	mu        sync.Mutex // guards what follows, and every change to a medium
	filter    *filter
	lastIndex int
	media     int
	radios    []*Radio
	children  map[*Cmd]struct{}
	closed    bool
	closeOnce sync.Once
}

// New makes an empty lab. The process needs the privileges that Enter obtains.
func New() (*Lab, error) {
	hidden, err := newNamespace()
	if err != nil {
		return nil, err
	}
	l := &Lab{hidden: hidden, lastIndex: firstHiddenIndex, children: map[*Cmd]struct{}{}}
	err = hidden.setPresentSysctls(map[string]string{
		"net/ipv6/conf/all/disable_ipv6":      "1",
		"net/ipv6/conf/default/disable_ipv6":  "1",
		"net/bridge/bridge-nf-call-iptables":  "0",
		"net/bridge/bridge-nf-call-ip6tables": "0",
		"net/bridge/bridge-nf-call-arptables": "0",
	})
	if err == nil {
		l.filter, err = newFilter(hidden)
	}
	if err != nil {
		hidden.close()
		return nil, err
	}
	if l.dir, err = os.MkdirTemp("", "hoplab-"); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	openLabs.Store(l, nil)
	return l, nil
}

// Build adds a graph's nodes, and its links with their loss, delay and
// capacity. Costs are for the caller to give to its daemons.
func (l *Lab) Build(g *topology.Graph, options ...RouterOption) error {
	first := len(l.Routers)
	if first+len(g.Nodes) > maxRouters {
		return fmt.Errorf("%d routers are more than the %d that namespaces allow; use the simulator", first+len(g.Nodes), maxRouters)
	}
	for _, node := range g.Nodes {
		if _, err := l.AddRouter(node.Name, options...); err != nil {
			return err
		}
	}
	for _, spec := range g.Links {
		link, err := l.Connect(l.Routers[first+spec.A], l.Routers[first+spec.B])
		if err != nil {
			return err
		}
		err = errors.Join(link.A.SetLoss(spec.LossAB), link.B.SetLoss(spec.LossBA),
			link.SetRate(spec.Capacity, 0), link.SetDelay(spec.Delay))
		if err != nil {
			return err
		}
	}
	return nil
}

// Dir is a temporary directory that Close removes.
func (l *Lab) Dir() string { return l.dir }

// Router returns the router of that name, or nil.
func (l *Lab) Router(name string) *Router {
	for _, r := range l.Routers {
		if r.Name == name {
			return r
		}
	}
	return nil
}

// Between returns the first link that joins two routers, or nil.
func (l *Lab) Between(a, b *Router) *Link {
	for _, link := range l.Links {
		if a != b && link.End(a) != nil && link.End(b) != nil {
			return link
		}
	}
	return nil
}

// Close kills every program and releases everything. It may be called again.
func (l *Lab) Close() (err error) {
	l.closeOnce.Do(func() {
		l.mu.Lock()
		l.closed = true
		children := slices.Collect(maps.Keys(l.children))
		l.mu.Unlock()
		for _, c := range children {
			c.kill()
		}
		for _, c := range children {
			<-c.done
		}

		l.mu.Lock()
		defer l.mu.Unlock()
		for _, link := range l.Links {
			link.stopRelay()
		}
		for _, radio := range l.radios {
			radio.close()
		}
		err = l.filter.conn.CloseLasting()
		for _, r := range l.Routers {
			r.close()
		}
		l.hidden.close()
		err = errors.Join(err, os.RemoveAll(l.dir))
		openLabs.Delete(l)
	})
	return err
}

// change runs one alteration of the lab at a time, and none after Close.
func (l *Lab) change(alter func() error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return errClosed
	}
	return alter()
}
