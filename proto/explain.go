package proto

import "iter"

// The interfaces in this file are for the operator's questions. Their methods
// are called rarely, and change nothing.

// Mapper is an Algorithm that knows of routers apart from its routes to them.
type Mapper interface {
	// Map yields each, reachable or not, in a repeatable order. A router's
	// slices are valid only until the next is yielded.
	Map() iter.Seq[MappedRouter]
}

// MappedRouter is what a router has said about itself.
type MappedRouter struct {
	ID       NodeID
	Name     string
	Prefixes []Announcement
	Links    []Leg // those that are known, and may be used
}

// Leg is a link in one direction.
type Leg struct {
	To   NodeID
	Cost Cost
}

// Comparer is an Algorithm that knows of more paths to a router than it uses.
type Comparer interface {
	// Candidates lists the neighbours that lead to dest, the chosen ones included.
	Candidates(dest NodeID) []Candidate
}

// Candidate is the route to a router through one neighbour.
type Candidate struct {
	Via  NodeID
	Cost Cost // zero if unknown
	Hops int
	Path []Leg // from this router on; nil if unknown
	// Objection is what speaks against it apart from its cost, as a clause.
	Objection string
}

// Explainer is an Algorithm with more to say than its costs do.
type Explainer interface {
	// Explain gives a few lines on how the route to a target was last decided.
	Explain(now Time, t Target) []string
}

// Roster is Settings under which only the routers that they list get routes.
type Roster interface {
	Lists(name string) bool
}
