// Package messages delivers messages exactly once, over routes or by ferry.
// docs/messages.md has its use and its formats.
//
// Each run of a sender numbers its messages in a stream of its own, and each
// message says which earlier ones the sender has finished with. So a receiver
// can remember all that it ever took from a stream in a few ranges of numbers,
// and no duplicate gets in by arriving late. The same ranges are the delivered
// lists that ferries merge.
//
// A Service is a pure state machine: its host owns the clock and the disk.
package messages

import (
	"cmp"
	"fmt"
	"time"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// Limits that every router shares.
const (
	MaxSize     = 64 << 10
	MaxQueue    = 1024
	MaxLifetime = 365 * 24 * time.Hour

	// maxParcel allows for the longest envelope: two names, and a gap for each message of a full queue.
	maxParcel = MaxSize + 256 + (MaxQueue+1)*10
)

// Settings are the operator's choices.
type Settings struct {
	Ferry    bool
	Lifetime time.Duration
	// MaxMessages and MaxBytes bound each of the three boxes.
	MaxMessages, MaxBytes int
}

// Defaults returns the settings of an empty configuration.
func Defaults() Settings {
	return Settings{Lifetime: 24 * time.Hour, MaxMessages: 256, MaxBytes: 1 << 20}
}

// ID names a message. Stream is random at each start of the sender, so that a
// cloned or restored store cannot reuse a number.
type ID struct {
	Stream uint64
	Number uint32
}

func (id ID) String() string { return fmt.Sprintf("%016x-%d", id.Stream, id.Number) }

func (id ID) append(w wire.Writer) wire.Writer { return w.Uint64(id.Stream).Varint(uint64(id.Number)) }

func readID(r *wire.Reader) ID {
	id := ID{r.Uint64(), r.Varint32()}
	if id.Number > maxNumber {
		r.Fail()
	}
	return id
}

// Address is a router. Without an ID it means whichever has the name; with one, the name is a label.
type Address struct {
	ID   proto.NodeID
	Name string
}

func (a Address) String() string { return cmp.Or(a.Name, a.ID.String()) }

// key is equal for addresses that mean the same.
func (a Address) key() Address {
	if a.ID != 0 {
		a.Name = ""
	}
	return a
}

func (a Address) means(router Address) bool {
	return a.ID == router.ID || a.ID == 0 && a.Name == router.Name
}

func (a Address) append(w wire.Writer) wire.Writer {
	return w.Uint64(uint64(a.ID)).Bytes([]byte(a.Name))
}

func readAddress(r *wire.Reader) Address {
	a := Address{proto.NodeID(r.Uint64()), string(r.Bytes())}
	if a == (Address{}) || len(a.Name) > proto.MaxName {
		r.Fail()
	}
	return a
}

func appendDuration(w wire.Writer, d time.Duration) wire.Writer {
	return w.Varint(uint64(max(d, 0).Milliseconds()))
}

func readDuration(r *wire.Reader, most time.Duration) time.Duration {
	ms := r.Varint()
	if ms > uint64(most.Milliseconds()) {
		r.Fail()
		return 0
	}
	return time.Duration(ms) * time.Millisecond
}

// Message is what never changes in transit. Encoded, it is a parcel.
type Message struct {
	ID       ID
	From, To Address
	Lifetime time.Duration
	// Line marks text that is to be printed with a newline after it.
	Line bool
	Body []byte
	// finishedBefore are the earlier numbers that the sender had seen acknowledged or had given up.
	finishedBefore spans
}

func (m *Message) parcel() []byte {
	w := m.To.append(m.From.append(m.ID.append(nil)))
	return m.finishedBefore.append(appendDuration(w, m.Lifetime).Uint8(wire.Flag(m.Line))).Raw(m.Body)
}

// openParcel returns a message whose body points into the parcel.
func openParcel(parcel []byte) (Message, error) {
	r := wire.NewReader(parcel)
	m := Message{ID: readID(&r), From: readAddress(&r), To: readAddress(&r), Lifetime: readDuration(&r, MaxLifetime)}
	m.Line, m.finishedBefore, m.Body = r.Uint8()&1 != 0, readSpans(&r), r.Rest()
	if len(m.Body) > MaxSize || len(parcel) > maxParcel || m.From.ID == 0 || len(m.finishedBefore) > 0 && m.finishedBefore[len(m.finishedBefore)-1].end > m.ID.Number {
		r.Fail()
	}
	return m, r.Err()
}

// Passage says how a message reached its destination.
type Passage uint8

// The passages. Their numbers are stored and sent.
const (
	Routed Passage = iota
	Direct
	WithinCluster
	BetweenClusters
	Flooded
	ByFerry
)

var passageNames = [...]string{"routed", "direct", "within_cluster", "between_clusters", "flooded", "by_ferry"}

func (w Passage) String() string { return passageNames[w] }

func readPassage(r *wire.Reader) Passage {
	if w := Passage(r.Uint8()); w <= ByFerry {
		return w
	}
	return Routed // one that a later release knows
}

func passageOf(d proto.Datagram) Passage {
	if d.Hops <= 1 {
		return Direct
	}
	switch d.Passage {
	case proto.WithinCluster:
		return WithinCluster
	case proto.BetweenClusters:
		return BetweenClusters
	case proto.Flooded:
		return Flooded
	default:
		return Routed
	}
}
