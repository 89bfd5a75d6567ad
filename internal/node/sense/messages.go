package sense

import (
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

	// hopd 0.1.0 sends none of these.
	numbered bool
	seq      uint16
	crowded  bool // the sender has several neighbours here
	alone    bool // it has none
}

const (
	flagCrowded = 1 << iota
	flagAlone
)

func (h hello) message() proto.Message {
	w := appendSpan(wire.Writer{}.Uint32(h.boot), h.interval).Uint32(h.digest)
	return proto.Message{Type: typeHello, Body: w.Uint16(h.seq).Uint8(wire.Flag(h.crowded)*flagCrowded | wire.Flag(h.alone)*flagAlone)}
}

func decodeHello(body []byte) (hello, error) {
	r := wire.NewReader(body)
	h := hello{boot: r.Uint32(), interval: readSpan(&r), digest: r.Uint32()}
	if h.numbered = r.More(); h.numbered {
		h.seq = r.Uint16()
		flags := r.Uint8()
		h.crowded, h.alone = flags&flagCrowded != 0, flags&flagAlone != 0
	}
	return h, r.Err()
}

// A report tells a neighbour what share of its hellos arrives.
type report struct {
	tag      uint32
	delivery uint8
}

// unanswered is reported for a suspect link, whose other end may still hear us and think all well.
const unanswered = 0

type reports []report

const reportSize = 4 + 1

// tagOf shortens an ID. Two of 250 neighbours share a tag once in 140,000 meshes.
func tagOf(id proto.NodeID) uint32 { return uint32(id) }

func (rs reports) message() proto.Message {
	w := make(wire.Writer, 0, reportSize*len(rs))
	for _, r := range rs {
		w = w.Uint32(r.tag).Uint8(r.delivery)
	}
	return proto.Message{Type: typeReports, Body: w}
}

func readReports(r *wire.Reader) (rs reports) {
	for r.More() {
		rs = append(rs, report{r.Uint32(), r.Uint8()})
	}
	return rs
}

type probeFlags uint8

const (
	flagAsk       probeFlags = 1 << iota // answer at once
	flagEcho                             // this is an answer
	flagWantIntro                        // say who you are
	flagBackup                           // the sender keeps this link as a last resort
	flagPaced                            // the sender's beats may wait
)

// A probe measures one link. With no flag set it is a beat: "your data arrives".
type probe struct {
	flags probeFlags
	seq   uint16  // counts every probe on this link, so that gaps show loss
	loss  float64 // of the probes coming the other way

	// With flagEcho:
	echoSeq  uint16
	held     time.Duration // between the ask's arrival and this answer
	received uint64        // bit/s arriving over this link

	pace beatPace // with flagPaced
}

const (
	lossScale = 255
	// maxBeatWait is the most that a neighbour can make us wait for a beat.
	maxBeatWait = 5 * time.Second
)

func (p probe) message() proto.Message {
	w := make(wire.Writer, 0, 16).Uint8(uint8(p.flags)).Uint16(p.seq).Uint8(uint8(p.loss*lossScale + 0.5))
	if p.flags&flagEcho != 0 {
		w = w.Uint16(p.echoSeq).Varint(uint64(min(p.held, maxSpan).Microseconds())).Varint(p.received / 1000)
	}
	if p.flags&flagPaced != 0 {
		w = appendSpan(appendSpan(w, p.pace.least), p.pace.most)
	}
	return proto.Message{Type: typeProbe, Body: w}
}

func decodeProbe(body []byte) (probe, error) {
	r := wire.NewReader(body)
	p := probe{flags: probeFlags(r.Uint8()), seq: r.Uint16(), loss: float64(r.Uint8()) / lossScale}
	if p.flags&flagEcho != 0 {
		p.echoSeq = r.Uint16()
		p.held = time.Duration(r.Varint32()) * time.Microsecond
		p.received = uint64(r.Varint32()) * 1000
	}
	if p.flags&flagPaced != 0 {
		p.pace = beatPace{min(readSpan(&r), maxBeatWait), min(readSpan(&r), maxBeatWait)}
	}
	return p, r.Err()
}

// Identity is what a router tells each new neighbour about itself.
type Identity struct {
	ID        proto.NodeID
	Boot      uint32 // neighbours ask for the rest again when it changes
	Name      string
	Algorithm string

	Capabilities Capabilities
}

func (i Identity) message() proto.Message {
	w := wire.Writer{}.Uint32(i.Boot).Bytes([]byte(i.Algorithm)).Bytes([]byte(i.Name))
	return proto.Message{Type: typeIntro, Body: w.Varint(uint64(i.Capabilities))}
}

func decodeIntro(sender proto.NodeID, body []byte) (Identity, error) {
	r := wire.NewReader(body)
	i := Identity{ID: sender, Boot: r.Uint32(), Algorithm: string(r.Bytes()), Name: string(r.Bytes())}
	if r.More() {
		i.Capabilities = Capabilities(r.Varint())
	}
	if len(i.Name) > proto.MaxName || len(i.Algorithm) > proto.MaxName {
		r.Fail()
	}
	return i, r.Err()
}

// A goodbye says that the sender stops: for good, or for at most the time
// given, during which its kernel goes on forwarding.
func goodbye(backWithin time.Duration) proto.Message {
	return proto.Message{Type: typeGoodbye, Body: appendSpan(nil, backWithin)}
}

// A size probe is padded to fill a frame of the given size.
func sizeProbe(size, overhead int) proto.Message {
	const header = 3 // type and a two-byte length
	body := make([]byte, max(size-overhead-header, 2))
	wire.Writer(body[:0]).Uint16(uint16(size))
	return proto.Message{Type: typeSizeProbe, Body: body}
}

func sizeAck(size uint16) proto.Message {
	return proto.Message{Type: typeSizeAck, Body: wire.Writer{}.Uint16(size)}
}

// A duplicate-ID notice tells a neighbour of another with the same ID.
func duplicateIDNotice(boot uint32) proto.Message {
	return proto.Message{Type: typeDuplicateID, Body: wire.Writer{}.Uint32(boot)}
}

// heard is all that one frame says to the sensor, decoded before any is acted on.
type heard struct {
	hello         *hello
	probe         *probe
	intro         *Identity
	backWithin    *time.Duration
	sizeProbe     uint16
	sizeAck       uint16
	duplicateBoot *uint32
	reports       reports
}

func decode(f *proto.Frame) (heard, error) {
	var h heard
	// A marked frame may hold bodies that would pass for malformed.
	for _, m := range f.Messages {
		if r := wire.NewReader(m.Body); m.Type == typeMustUnderstand && (!OurCapabilities.Has(Capabilities(r.Varint())) || r.Err() != nil) {
			return heard{}, ErrNotUnderstood
		}
	}
	for _, m := range f.Messages {
		var err error
		r := wire.NewReader(m.Body)
		switch m.Type {
		case typeHello:
			h.hello = new(hello)
			*h.hello, err = decodeHello(m.Body)
		case typeProbe:
			h.probe = new(probe)
			*h.probe, err = decodeProbe(m.Body)
		case typeIntro:
			h.intro = new(Identity)
			*h.intro, err = decodeIntro(f.Sender, m.Body)
		case typeGoodbye:
			h.backWithin = new(readSpan(&r))
		case typeSizeProbe:
			h.sizeProbe = r.Uint16()
		case typeSizeAck:
			h.sizeAck = r.Uint16()
		case typeDuplicateID:
			h.duplicateBoot = new(r.Uint32())
		case typeReports:
			h.reports = readReports(&r)
		default:
		}
		if err != nil || r.Err() != nil {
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
