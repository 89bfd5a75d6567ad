// Package explain holds what a node tells its operator. The JSON names are
// what hopd prints, so they are promised to users. Names from other routers
// are as they came: whoever prints them must escape them.
package explain

import (
	"net/netip"
	"strconv"

	"hopd/proto"
)

// Why is a node's account of the route to an address or a router.
type Why struct {
	Address   netip.Addr `json:"address,omitzero"` // for a router, its first
	Router    string     `json:"router,omitempty"`
	RouterID  string     `json:"router_id,omitempty"`
	Algorithm string     `json:"algorithm"`
	// Cause says why there is no route.
	Cause string `json:"cause,omitempty"`
	// Path starts at this router, and ends early if the algorithm knows no more.
	Path       []Leg       `json:"path"`
	Candidates []Candidate `json:"rivals"`
	Changes    []Change    `json:"changes"` // the latest first
	Notes      []string    `json:"notes"`
}

// Price is a cost and its penalties.
type Price struct {
	Cost    uint32 `json:"cost"`
	Suspect bool   `json:"suspect,omitempty"`
	Reserve bool   `json:"reserve,omitempty"`
}

// PriceOf takes a cost apart.
func PriceOf(c proto.Cost) Price { return Price{c.Measured(), c.Suspect(), c.Backup()} }

func (p Price) String() string {
	text := strconv.FormatUint(uint64(p.Cost), 10)
	switch {
	case p.Suspect:
		return text + " (suspect)"
	case p.Reserve:
		return text + " (backup link)"
	}
	return text
}

// Leg is one link of a path.
type Leg struct {
	To string `json:"to"`
	Price
}

// Candidate is a route that is not in use: another link, or another router with the address.
type Candidate struct {
	Neighbor  string `json:"neighbor"`
	Interface string `json:"interface"`
	Router    string `json:"router,omitempty"` // if it leads to another
	Cost      uint32 `json:"cost,omitempty"`
	Hops      int    `json:"hops,omitempty"`
	Path      []Leg  `json:"path,omitempty"`
	Backup    bool   `json:"backup"`
	Reason    string `json:"reason"`
}

// Change is something that happened to a route.
type Change struct {
	AgoS  float64 `json:"ago_s"`
	What  string  `json:"what"`
	Cause string  `json:"cause,omitempty"`
}
