package demandroutes

import "hopd/proto"

// Tier orders links, and paths by their worst link, so that the worse are a
// last resort. Its values travel in messages.
type Tier uint8

// The tiers, best first.
const (
	Healthy Tier = iota
	Reserve
	Suspect
)

// TierOf reads the tier from a cost's penalties.
func TierOf(c proto.Cost) Tier {
	switch {
	case c.Suspect():
		return Suspect
	case c.Backup():
		return Reserve
	}
	return Healthy
}
