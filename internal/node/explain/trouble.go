package explain

import (
	"fmt"
	"net/netip"
)

// Troubles are the faults that only a running node can see.
type Troubles struct {
	Strangers  []Stranger  `json:"strangers"`
	Duplicates []Duplicate `json:"duplicates"`
	Captures   []Capture   `json:"captures"`
}

// Objection is what is wrong with a stranger's frames.
type Objection string

// The objections. They are also the counters of refused frames.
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

// Duplicate is an address or network that two routers announce.
type Duplicate struct {
	Address string    `json:"address"`
	Routers [2]string `json:"routers"`
}

// Capture is a route that is refused because it lies in a network of this router.
type Capture struct {
	Prefix  netip.Prefix `json:"prefix"`
	Router  string       `json:"router"`
	Network netip.Prefix `json:"network"`
	What    string       `json:"what"`
}

// Problem says what has happened.
func (c Capture) Problem() string {
	return fmt.Sprintf("%s announces %s, which is refused: it would take addresses from this router's %s (%s)", c.Router, Spell(c.Prefix), c.What, Spell(c.Network))
}

// Mend says what to do.
func (c Capture) Mend() string {
	return fmt.Sprintf("renumber one of them; or in the import block, accept it with allow_local = [%q], or refuse it quietly with deny", Spell(c.Prefix))
}

// Spell writes a single address without its length.
func Spell(p netip.Prefix) string {
	if p.IsSingleIP() {
		return p.Addr().String()
	}
	return p.String()
}
