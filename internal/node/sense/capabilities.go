package sense

import (
	"errors"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// Capabilities say what a router understands beyond hopd 0.1.0, which has none.
type Capabilities uint64

const (
	// SharesAir routers number their hellos and report on their neighbours',
	// pace their beats, and take records by broadcast.
	SharesAir Capabilities = 1 << iota
	// HeedsMarks routers drop a frame that is marked with a capability which they lack.
	HeedsMarks

	// OurCapabilities are this release's.
	OurCapabilities = SharesAir | HeedsMarks
)

// Has reports whether all the given capabilities are there.
func (c Capabilities) Has(wanted Capabilities) bool { return c&wanted == wanted }

// ErrNotUnderstood means that a frame is marked with a capability which this release lacks.
var ErrNotUnderstood = errors.New("frame needs an unknown capability")

// MustUnderstand marks its frame: a receiver that lacks one of the capabilities
// acts on none of it, where it would otherwise skip what it does not know.
func MustUnderstand(c Capabilities) proto.Message {
	return proto.Message{Type: typeMustUnderstand, Body: wire.Writer{}.Varint(uint64(c))}
}
