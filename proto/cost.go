package proto

// Cost orders links and paths; a path costs the sum of its links. The low 32
// bits hold the measured part, 100 for a clean gigabit link. The penalties
// lie above it, so that no length of healthy path outweighs one.
type Cost uint64

const (
	// MaxLinkCost bounds the measured part of one link, so that 4,096 hops fit in 32 bits.
	MaxLinkCost Cost = 1_000_000
	// BackupPenalty is added for a link that the operator keeps in reserve.
	BackupPenalty Cost = 1 << 32
	// SuspectPenalty is added for a link that has stopped answering. It is
	// larger, because a working reserve beats a link that is probably dead.
	SuspectPenalty Cost = 1 << 48
)

// Measured is c without its penalties.
func (c Cost) Measured() uint32 { return uint32(c) }

// Shares reports whether a path of the given cost is worth a share of the load when one of cost c is full.
// One that takes over eight times as long would add less than an eighth.
func (c Cost) Shares(other Cost) bool { return other-c <= 7*Cost(c.Measured()) }

// Backup reports whether the path crosses a reserve link.
func (c Cost) Backup() bool { return c%SuspectPenalty >= BackupPenalty }

// Suspect reports whether the path crosses a suspect link.
func (c Cost) Suspect() bool { return c >= SuspectPenalty }
