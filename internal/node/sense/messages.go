package sense

import (
	"errors"
	"math/bits"
	"time"

	"hopd/internal/base/wire"
	"hopd/proto"
)

const (
	typeHello proto.MessageType = iota + 1
	typeProbe
	typeIntro
	typeGoodbye
	typeSizeProbe
	typeSizeAck
	typeDuplicateID
	typeMustUnderstand
	typeReports
	typeTimes
)

// Long spans travel in hundredths of a second, and none is believed beyond maxSpan.
const (
	centisecond = 10 * time.Millisecond
	maxSpan     = 2 * time.Minute
)

func appendSpan(w wire.Writer, d time.Duration) wire.Writer {
	return w.Varint(uint64((d + centisecond - 1) / centisecond))
}

func readSpan(r *wire.Reader) time.Duration {
	return min(time.Duration(r.Varint32())*centisecond, maxSpan)
}

// A hello tells every router on a link that we are here.
type hello struct {
	boot     uint32
	interval time.Duration // the longest that the next hello may take
	digest   uint32
	seq      uint16

	crowded, alone bool // the sender has several neighbours here, or none
	congestion     congestion
}

const (
	flagCrowded = 1 << iota
	flagAlone
	congestionShift = iota

	// Sizes in a frame, for the airtime accounts.
	helloSize, echoSize, reportSize = 16, 12, 5
)

func (h hello) message() proto.Message {
	flags := wire.Flag(h.crowded)*flagCrowded | wire.Flag(h.alone)*flagAlone | uint8(h.congestion)<<congestionShift
	w := appendSpan(wire.Writer{}.Uint32(h.boot), h.interval)
	return proto.Message{Type: typeHello, Body: w.Uint32(h.digest).Uint16(h.seq).Uint8(flags)}
}

func readHello(r *wire.Reader) *hello {
	h := &hello{boot: r.Uint32(), interval: readSpan(r), digest: r.Uint32(), seq: r.Uint16()}
	flags := r.Uint8()
	h.crowded, h.alone = flags&flagCrowded != 0, flags&flagAlone != 0
	h.congestion = min(congestion(flags>>congestionShift&3), full)
	return h
}

// A report tells a neighbour what we have measured of the link to it.
type report struct {
	tag  uint32
	loss percent       // of its hellos
	time time.Duration // of a full frame to it; 0 if unknown
}

// unanswered is reported for a suspect link, whose other end may still hear us and think all well.
const unanswered percent = 100

// tagOf shortens an ID. Two of 250 neighbours share a tag once in 140,000 meshes.
func tagOf(id proto.NodeID) uint32 { return uint32(id) }

// Shares travel in 255ths.
func encodeShare(p percent) uint8 { return uint8((p*255 + 50) / 100) }
func decodeShare(b uint8) percent { return (percent(b)*100 + 127) / 255 }

// Times travel as a small float: 8 to 15 microseconds, times a power of two.
func decodeTime(b uint8) time.Duration {
	return time.Duration(8+b&7) * time.Microsecond << min(b>>3, 20)
}

func encodeTime(d time.Duration) uint8 {
	micros := uint64(max(d.Microseconds(), 8))
	exponent := bits.Len64(micros) - 4
	return uint8(exponent<<3) | uint8(micros>>exponent&7)
}

func reportMessages(reports []report) (messages []proto.Message) {
	var deliveries, times wire.Writer
	for _, r := range reports {
		deliveries = deliveries.Uint32(r.tag).Uint8(encodeShare(100 - r.loss))
		if r.time != 0 {
			times = times.Uint32(r.tag).Uint8(encodeTime(r.time))
		}
	}
	if deliveries != nil {
		messages = append(messages, proto.Message{Type: typeReports, Body: deliveries})
	}
	if times != nil {
		messages = append(messages, proto.Message{Type: typeTimes, Body: times})
	}
	return messages
}

// readReported finds the value that a list gives for a tag.
func readReported(r *wire.Reader, tag uint32) (value uint8, found bool) {
	for r.More() {
		if its, v := r.Uint32(), r.Uint8(); its == tag {
			value, found = v, true
		}
	}
	return value, found
}

type probeFlags uint8

const (
	flagAsk       probeFlags = 1 << iota // answer at once
	flagEcho                             // this is an answer
	flagWantIntro                        // say who you are
	flagBackup                           // the sender keeps this link as a last resort
	flagPaced                            // the sender's beats may wait
	flagFull                             // the sender's data fills a queue
	flagNoData                           // no data has lately come over this link
)

// A probe measures one link. With no flag set it is a beat: "your data arrives".
type probe struct {
	flags probeFlags
	seq   uint16  // counts every probe on this link, so that gaps show loss
	loss  percent // of the probes coming the other way

	// With flagEcho:
	echoSeq  uint16
	held     time.Duration // between the ask's arrival and this answer
	received uint64        // bit/s arriving over this link

	pace beatPace // with flagPaced
}

// maxBeatWait is the most that a neighbour can make us wait for a beat.
const maxBeatWait = 5 * time.Second

func (p probe) has(flag probeFlags) bool { return p.flags&flag != 0 }

func (p *probe) set(flag probeFlags, on bool) { p.flags |= flag * probeFlags(wire.Flag(on)) }

func (p probe) message() proto.Message {
	w := make(wire.Writer, 0, 16).Uint8(uint8(p.flags)).Uint16(p.seq).Uint8(encodeShare(p.loss))
	if p.has(flagEcho) {
		w = w.Uint16(p.echoSeq).Varint(uint64(min(p.held, maxSpan).Microseconds())).Varint(p.received / 1000)
	}
	if p.has(flagPaced) {
		w = appendSpan(appendSpan(w, p.pace.least), p.pace.most)
	}
	return proto.Message{Type: typeProbe, Body: w}
}

func readProbe(r *wire.Reader) *probe {
	p := &probe{flags: probeFlags(r.Uint8()), seq: r.Uint16(), loss: min(decodeShare(r.Uint8()), 99)}
	if p.has(flagEcho) {
		p.echoSeq = r.Uint16()
		p.held = time.Duration(r.Varint32()) * time.Microsecond
		p.received = uint64(r.Varint32()) * 1000
	}
	if p.has(flagPaced) {
		p.pace = beatPace{min(readSpan(r), maxBeatWait), min(readSpan(r), maxBeatWait)}
	}
	return p
}

// Identity is what a router tells each new neighbour about itself.
type Identity struct {
	ID        proto.NodeID
	Boot      uint32 // neighbours ask for the rest again when it changes
	Name      string
	Algorithm string
}

func (i Identity) message() proto.Message {
	w := wire.Writer{}.Uint32(i.Boot).Bytes([]byte(i.Algorithm)).Bytes([]byte(i.Name))
	return proto.Message{Type: typeIntro, Body: w.Varint(uint64(ourCapabilities))}
}

func readIntro(r *wire.Reader, sender proto.NodeID) *Identity {
	i := &Identity{ID: sender, Boot: r.Uint32(), Algorithm: string(r.Bytes()), Name: string(r.Bytes())}
	if len(i.Name) > proto.MaxName || len(i.Algorithm) > proto.MaxName {
		r.Fail()
	}
	return i
}

// A goodbye says that the sender stops: for good, or for at most the time
// given, during which its kernel goes on forwarding.
func goodbye(backWithin time.Duration) proto.Message {
	return proto.Message{Type: typeGoodbye, Body: appendSpan(nil, backWithin)}
}

// padding takes up the given room in a frame. It is a size probe whose size is 0, which wants no answer.
func padding(room int) proto.Message {
	const header = 3 // type and a two-byte length
	body := make([]byte, max(room-header, 2))
	return proto.Message{Type: typeSizeProbe, Body: body}
}

func sizeAck(size uint16) proto.Message {
	return proto.Message{Type: typeSizeAck, Body: wire.Writer{}.Uint16(size)}
}

// A duplicate-ID notice tells a neighbour of another with the same ID.
func duplicateIDNotice(boot uint32) proto.Message {
	return proto.Message{Type: typeDuplicateID, Body: wire.Writer{}.Uint32(boot)}
}

// ourCapabilities are that hellos are numbered, and that marks are heeded.
const ourCapabilities = 1 | 2

// ErrNotUnderstood means that a frame is marked with a capability which this release lacks.
var ErrNotUnderstood = errors.New("frame needs an unknown capability")

// heard is all that one frame says to the sensor, decoded before any is acted on.
type heard struct {
	hello         *hello
	probe         *probe
	intro         *Identity
	backWithin    *time.Duration
	sizeProbe     uint16
	duplicateBoot *uint32
	report        *report // on our own link
}

func decode(f *proto.Frame, ourTag uint32) (heard, error) {
	var h heard
	// A marked frame may hold bodies that would pass for malformed.
	for _, m := range f.Messages {
		if r := wire.NewReader(m.Body); m.Type == typeMustUnderstand && (r.Varint()&^ourCapabilities != 0 || r.Err() != nil) {
			return heard{}, ErrNotUnderstood
		}
	}
	for _, m := range f.Messages {
		r := wire.NewReader(m.Body)
		switch m.Type {
		case typeHello:
			h.hello = readHello(&r)
		case typeProbe:
			h.probe = readProbe(&r)
		case typeIntro:
			h.intro = readIntro(&r, f.Sender)
		case typeGoodbye:
			h.backWithin = new(readSpan(&r))
		case typeSizeProbe:
			h.sizeProbe = r.Uint16()
		case typeDuplicateID:
			h.duplicateBoot = new(r.Uint32())
		case typeReports:
			if delivery, found := readReported(&r, ourTag); found {
				h.report = &report{loss: 100 - decodeShare(delivery)}
			}
		case typeTimes:
			if code, found := readReported(&r, ourTag); found && h.report != nil {
				h.report.time = decodeTime(code)
			}
		default:
		}
		if r.Err() != nil {
			return heard{}, wire.ErrMalformed
		}
	}
	return h, nil
}

// boot is the sender's Boot, if the frame gives it.
func (h heard) boot() (uint32, bool) {
	switch {
	case h.intro != nil:
		return h.intro.Boot, true
	case h.hello != nil:
		return h.hello.boot, true
	}
	return 0, false
}
