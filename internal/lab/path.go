package lab

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The ways in which a path can fail to arrive.
var (
	ErrLoop    = errors.New("forwarding loop")
	ErrNoRoute = errors.New("no route")
)

// Path is the way that the kernels would send a packet.
type Path struct {
	Routers []*Router // from the source on
	Ends    []*End    // Ends[i] leads from Routers[i] to Routers[i+1]
}

// Names lists the routers' names.
func (p Path) Names() []string {
	names := make([]string, len(p.Routers))
	for i, r := range p.Routers {
		names[i] = r.Name
	}
	return names
}

func (p Path) String() string { return strings.Join(p.Names(), " > ") }

// Follow asks each kernel in turn where it would forward the pair's packets,
// whether or not the links work. Of several next hops it takes the one chosen
// for a packet without ports. With ErrLoop or ErrNoRoute comes the path so far.
func Follow(p Pair) (Path, error) {
	source, target, err := p.addresses()
	if err != nil {
		return Path{}, err
	}
	path := Path{Routers: []*Router{p.From}}
	query := &netlink.RouteGetOptions{SrcAddr: source.AsSlice()}
	for here := p.From; here != p.To; {
		arrival, leaving, err := here.nextHop(target.AsSlice(), query)
		if err != nil {
			return path, fmt.Errorf("%s: %w at the end of %s: %w", p, ErrNoRoute, path, err)
		}
		here, query.IifIndex = arrival.Router, arrival.index
		looped := slices.Contains(path.Routers, here)
		path.Routers, path.Ends = append(path.Routers, here), append(path.Ends, leaving)
		if looped {
			return path, fmt.Errorf("%s: %w: %s", p, ErrLoop, path)
		}
	}
	return path, nil
}

func (r *Router) nextHop(target net.IP, query *netlink.RouteGetOptions) (arrival, leaving *End, err error) {
	routes, err := r.Netlink.RouteGetWithOptions(target, query)
	if err != nil {
		return nil, nil, err
	}
	for _, route := range routes {
		gateway := target
		if via, ok := route.Via.(*netlink.Via); ok {
			gateway = via.Addr
		} else if route.Gw != nil {
			gateway = route.Gw
		}
		for _, end := range r.Ends {
			if end.index == route.LinkIndex {
				arrival, err = end.resolve(gateway)
				return arrival, end, err
			}
		}
	}
	return nil, nil, errors.New("the route does not lead into the mesh")
}

// resolve finds the end that frames for a gateway reach: by the neighbour entry,
// since the address may belong to nobody, or else by who would answer for it.
func (e *End) resolve(gateway net.IP) (*End, error) {
	entries, err := consistent(func() ([]netlink.Neigh, error) { return e.Router.Netlink.NeighList(e.index, unix.AF_UNSPEC) })
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(entries, func(n netlink.Neigh) bool { return n.IP.Equal(gateway) && len(n.HardwareAddr) > 0 })
	for _, other := range e.medium.ends {
		switch {
		case other == e:
		case i >= 0:
			if bytes.Equal(other.mac, entries[i].HardwareAddr) {
				return other, nil
			}
		default:
			addresses, err := consistent(func() ([]netlink.Addr, error) { return other.Router.Netlink.AddrList(nil, unix.AF_UNSPEC) })
			if err != nil {
				return nil, err
			}
			if slices.ContainsFunc(addresses, func(a netlink.Addr) bool { return a.IP.Equal(gateway) }) {
				return other, nil
			}
		}
	}
	return nil, fmt.Errorf("nobody on %s receives frames for %s", e, gateway)
}

// consistent repeats a dump that a concurrent change interrupted.
func consistent[T any](dump func() ([]T, error)) (items []T, err error) {
	for range 10 {
		if items, err = dump(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return items, err
}
