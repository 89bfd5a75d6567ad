package explain

import "net/netip"

// Troubles are the faults that only a running node can see.
type Troubles struct {
	Strangers  []Stranger  `json:"strangers"`
	Duplicates []Duplicate `json:"duplicates"`
}

// Objection is what is wrong with a stranger's frames.
type Objection string

// The objections. All but Signed are also the counters of refused frames.
const (
	Unsigned     Objection = "frames_unsigned"
	WrongKey     Objection = "frames_wrong_key"
	NewVersion   Objection = "frames_unknown_version"
	Malformed    Objection = "frames_malformed"
	Misaddressed Objection = "frames_misaddressed"
	// Signed means that it has a key and this router has none.
	Signed Objection = "frames_signed"
)

// Stranger is a sender that is heard, but cannot become a neighbour.
type Stranger struct {
	Address   string    `json:"address"`
	Interface string    `json:"interface"`
	Objection Objection `json:"objection"`
}

// Duplicate is an address that two routers announce.
type Duplicate struct {
	Address netip.Addr `json:"address"`
	Routers [2]string  `json:"routers"`
}
