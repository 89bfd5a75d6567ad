package rtnl

import (
	"errors"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// refusals are how a lookup reports the routes that lead nowhere.
var refusals = map[unix.Errno]uint8{unix.EHOSTUNREACH: unix.RTN_UNREACHABLE, unix.EINVAL: unix.RTN_BLACKHOLE, unix.EACCES: unix.RTN_PROHIBIT}

// Lookup asks the kernel which route this machine's own packets to an address
// take. Only its type is set if a rule refuses them, and nothing if there is none.
func (c *Conn) Lookup(to netip.Addr) (Route, error) {
	answer, err := c.resolve(to)
	errno, _ := errors.AsType[unix.Errno](err)
	switch refusal, refused := refusals[errno]; {
	case refused:
		answer = Route{Type: refusal}
	case errno == unix.ENETUNREACH || Unsupported(err):
		return Route{}, nil
	case err != nil || answer.Type == unix.RTN_LOCAL:
		return answer, err
	}
	// The answer has a next hop. Only kernels since 4.13 can say which route that
	// came from, and only those since 4.4 from which table, so the tables are searched.
	best := Route{Type: answer.Type, Hops: answer.Hops}
	bestRank := [3]int64{-1}
	err = c.Routes(func(r Route) {
		if r.Type != answer.Type || !r.Prefix.Contains(to) || !r.leadsTo(answer.Hops) {
			return
		}
		rank := [3]int64{0, int64(r.Prefix.Bits()), -int64(r.Metric)}
		if r.Table == answer.Table {
			rank[0] = 1
		}
		if slices.Compare(rank[:], bestRank[:]) > 0 {
			best, bestRank = r, rank
			best.Hops = slices.Clone(r.Hops)
		}
	})
	return best, err
}

// Reaches reports whether this machine's own packets have a route to another machine's address.
func (c *Conn) Reaches(to netip.Addr) bool {
	if !to.IsValid() {
		return false
	}
	route, err := c.resolve(to)
	return err == nil && route.Type == unix.RTN_UNICAST
}

func (c *Conn) resolve(to netip.Addr) (Route, error) {
	b := append(c.begin(unix.RTM_GETROUTE, unix.NLM_F_ACK), familyOf(to), uint8(to.BitLen()), 0, 0, 0, 0, 0, 0)
	b = appendAddress(native.AppendUint32(b, unix.RTM_F_LOOKUP_TABLE), unix.RTA_DST, to)
	return c.getRoute(b)
}

// Forward asks where the kernel would send a packet that has come in by an interface. The answer has no Hops if it would not.
func (c *Conn) Forward(in int32, from, to netip.Addr) (Route, error) {
	bits := uint8(to.BitLen())
	b := append(c.begin(unix.RTM_GETROUTE, unix.NLM_F_ACK), familyOf(to), bits, bits, 0, 0, 0, 0, 0)
	b = appendAddress(native.AppendUint32(b, unix.RTM_F_LOOKUP_TABLE), unix.RTA_DST, to)
	answer, err := c.getRoute(appendNumber(appendAddress(b, unix.RTA_SRC, from), unix.RTA_IIF, uint32(in)))
	errno, _ := errors.AsType[unix.Errno](err)
	if _, refused := refusals[errno]; refused || errno == unix.ENETUNREACH || err == nil && answer.Type != unix.RTN_UNICAST {
		return Route{}, nil
	}
	return answer, err
}

func (c *Conn) getRoute(request []byte) (answer Route, err error) {
	err = c.exchange(request, func(body []byte) {
		if len(body) >= unix.SizeofRtMsg {
			// It comes as a cached route, for one source, which decode would pass over.
			body[2] = 0
			native.PutUint32(body[8:], 0)
			answer.decode(body)
		}
	})
	return answer, err
}

func (r *Route) leadsTo(taken []NextHop) bool {
	return len(taken) == 0 || len(r.Hops) == 0 || slices.ContainsFunc(r.Hops, func(h NextHop) bool {
		return h.Interface == taken[0].Interface && (h.Gateway == taken[0].Gateway || !h.Gateway.IsValid())
	})
}
