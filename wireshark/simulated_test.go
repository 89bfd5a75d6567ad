package wireshark_test

import (
	"bytes"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/node/auth"
	"hopd/internal/node/gateway"
	"hopd/internal/node/messages"
	"hopd/internal/node/sense"
	"hopd/internal/testrig/labtest"
	"hopd/proto"
)

// heldBy adds what an algorithm's routers hold once they have talked.
var heldBy = map[string]func(*story){
	"link-state": func(s *story) {
		directory(s)
		for l := range s.last().Node().Links() {
			s.facts.add("record.link.neighbor record.link.cost", hex(l.Peer().ID), decimal(l.Cost().Measured()))
		}
	},
	"static": func(s *story) {
		directory(s)
		s.facts.add("record.link.neighbor record.link.cost", hex(s.last().ID), decimal(sim.ConfiguredCost(1)))
	},
	"distance-vector": func(s *story) {
		const route = "distance_vector.route."
		for _, r := range s.last().Node().Routes() {
			s.facts.add("sender "+route+"destination "+route+"hops "+route+"cost", hex(s.last().ID), hex(r.Dest), decimal(r.Hops), decimal(r.Cost))
			s.facts.add("distance_vector.part.name", r.Name)
			s.facts.add("announcement.prefix", r.Prefix.String())
		}
	},
	"flooding": func(s *story) {
		s.facts.add("ip.src ip.dst", s.Routers[0].Addr.String(), s.last().Addr.String())
		s.facts.add("flooding.answer.asker flooding.answer.answerer target.name", hex(s.Routers[0].ID), hex(s.last().ID), s.last().Name)
	},
	"attractor": func(s *story) {
		directory(s)
		s.facts.add("sender attractor.notice.destination attractor.notice.hops attractor.notice.cost", hex(s.last().ID), hex(s.last().ID), "0", "0")
		s.facts.add("attractor.destination", hex(s.last().ID))
	},
	"consensus": func(s *story) {
		offers(s)
		s.facts.add("sender consensus.card.name consensus.card.prefix", hex(s.last().ID), s.last().Name, hostPrefix(s.last()))
	},
	"cluster": func(s *story) {
		offers(s)
		lowest := slices.MinFunc(s.Routers, func(a, b *sim.Router) int { return strings.Compare(hex(a.ID), hex(b.ID)) })
		s.facts.add("sender cluster.beacon.head cluster.beacon.depth cluster.name", hex(lowest.ID), hex(lowest.ID), "0", lowest.Name)
	},
}

func directory(s *story) {
	for _, r := range s.Routers {
		s.facts.add("record.origin record.name", hex(r.ID), r.Name)
		for _, a := range r.Node().Self().Prefixes {
			s.facts.add("announcement.prefix", a.Prefix.String())
		}
	}
}

func offers(s *story) {
	s.facts.add("target.address", s.Routers[4].Addr.String())
	s.facts.add("offer.prefix", hostPrefix(s.last()))
	for _, r := range s.Routers[0].Node().Routes() {
		s.facts.add("offer.destination offer.hops offer.name", hex(r.Dest), decimal(r.Hops-1), r.Name)
	}
}

// rarities bring about the messages that the common story does not.
var rarities = map[string]func(*story){
	// Duplicate IDs: link sensing would settle the matter first, if its notices arrived.
	"distance-vector": func(s *story) {
		witness, original, duplicate := s.Routers[4], s.Routers[3], s.Routers[5]
		duplicate.PowerOff()
		duplicate.ID = original.ID
		duplicate.Start()
		s.RunUntil(time.Minute, time.Millisecond, func() bool {
			links := slices.Collect(witness.Node().Links())
			return len(slices.DeleteFunc(links, func(l *sense.Link) bool { return !l.Usable() || l.Peer().ID != duplicate.ID })) == 2
		})
		for _, l := range s.Links {
			l.AB.NoUnicast, l.BA.NoUnicast = true, true
		}
		s.Run(15 * time.Second)
	},
	// Briefs: links change faster than the airtime allows whole records to be sent.
	"static": func(s *story) {
		for _, r := range s.Routers {
			r.PowerOff()
			r.Ports[0].Settings.Capacity, r.Ports[0].Settings.Configured = 100_000, true
			r.Start()
		}
		for round := range 20 {
			for i, l := range s.Links {
				l.Cut = (i+round)%3 == 0
			}
			for _, r := range s.Routers {
				r.Send(sim.Packet{To: s.Routers[(r.Index+1)%len(s.Routers)].Addr, Size: 100})
			}
			s.Run(2 * time.Second)
		}
	},
	// Empty: some datagram meets its destination on a highway.
	"cluster": func(s *story) {
		for _, from := range s.Routers {
			for _, to := range s.Routers {
				from.Do(func(now proto.Time, n *node.Node) { n.Ping(now, to.ID, false, time.Second, func(node.Echo, error) {}) })
				s.Run(100 * time.Millisecond)
			}
		}
	},
}

var settings = map[string]string{"cluster": "cluster {\nradius = 1\n}"}

// TestEveryTypeOfMessage plays meshes until they have sent all that the manual and the dissector know.
func TestEveryTypeOfMessage(t *testing.T) {
	kinds := map[string][]string{}
	named := regexp.MustCompile(`^V\thopd\.(\S*(?:type|kind|service))\t(\d+)\t`)
	for _, line := range tshark(t, "-G", "values") {
		if !strings.HasPrefix(line, "V\thopd.") {
			continue
		}
		if m := named.FindStringSubmatch(line); m != nil {
			kinds[m[1]] = append(kinds[m[1]], m[2])
		}
	}
	var seen []decoded
	check := func(s *story) {
		frames := s.capture.decode(s.t, slices.AppendSeq(s.facts.fields(), maps.Keys(kinds)))
		s.t.Logf("%d frames", len(frames))
		s.facts.check(s.t, frames)
		seen = append(seen, frames...)
	}
	for _, algorithm := range node.FrameAlgorithmNames() {
		t.Run(algorithm, func(t *testing.T) {
			s := newStory(t, "grid:3x3", sim.Options{Seed: 1, Algorithm: algorithm, Switch: true}, settings[algorithm])
			s.meet()
			s.ping()
			s.talk()
			heldBy[algorithm](s)
			s.fail()
			s.clone(0, 2)
			s.clone(0, 8)
			if provoke := rarities[algorithm]; provoke != nil {
				provoke(s)
			}
			s.facts[strings.ReplaceAll(algorithm, "-", "_")+".type"] = documented(t, "algorithms/"+algorithm, "Messages")
			check(s)
		})
	}
	t.Run("services", func(t *testing.T) {
		s := newStory(t, "line:4", sim.Options{Seed: 1}, `key "k" { secret = "`+strings.Repeat("5a17", 16)+`" }`)
		offerUplink(s)
		useFerries(s)
		// No router of this release has a reason to mark a frame.
		marked := proto.Frame{Sender: s.last().ID, Messages: []proto.Message{{Type: 8, Body: []byte{2}}}}
		s.capture.add(s.Now(), ethernet(s.last().Ports[0].MAC, groupMAC, marked.Append(nil)))
		// The simulator has no UDP.
		bound := auth.Bind(proto.Frame{Sender: s.last().ID}.Append(nil), netip.MustParseAddrPort("192.0.2.1:6771"), netip.MustParseAddrPort("192.0.2.2:6771"))
		s.capture.add(s.Now(), ethernet(s.last().Ports[0].MAC, groupMAC, bound))
		s.facts.add("must_understand.capabilities", "2")
		s.facts.add("sender seal.to_all seal.counter", hex(s.last().ID), "1", "1")
		check(s)
	})
	t.Run("radio", func(t *testing.T) {
		s := newStory(t, "line:2", sim.Options{Seed: 1, Radio: true}, "")
		s.Run(time.Minute)
		from, to := s.Routers[0], s.last()
		s.facts.add("times.neighbor", fmt.Sprintf("0x%08x", uint32(to.ID)))
		// Only 0.2.0 sends size probes that want an answer.
		sizeProbe := proto.Frame{Sender: from.ID, Messages: []proto.Message{{Type: 5, Body: []byte{0, 13}}}}
		to.Ports[0].Inject(from.Ports[0].MAC, sizeProbe.Append(nil))
		s.Run(time.Second)
		s.facts.add("sender size_ack.size", hex(to.ID), "13")
		check(s)
	})
	for _, number := range documented(t, "frames", "(?:Link sensing|Authentication)") {
		if !slices.Contains(kinds["type"], number) {
			t.Errorf("the dissector lacks type %s", number)
		}
	}
	for field, numbers := range kinds {
		found := rows(seen, field)
		if missing := slices.DeleteFunc(numbers, func(n string) bool { return found[n] }); len(missing) > 0 {
			t.Errorf("no mesh has sent %s %v", field, missing)
		}
	}
}

// documented lists the numbers in the first column of the tables of types, in some sections of a page.
func documented(t *testing.T, page, heading string) (numbers []string) {
	if page == "algorithms/static" {
		page = "algorithms/link-state"
	}
	text, err := os.ReadFile("../docs/" + page + ".md")
	labtest.Check(t, err)
	for _, section := range strings.Split(string(text), "\n## ") {
		if !regexp.MustCompile("^" + heading).MatchString(section) {
			continue
		}
		for _, table := range regexp.MustCompile(`(?m)^\| Type \|.*\n(\|.*\n?)+`).FindAllString(section, -1) {
			for _, cell := range regexp.MustCompile(`(?m)^\| [^|]*`).FindAllString(table, -1) {
				numbers = append(numbers, regexp.MustCompile(`\d+`).FindAllString(cell, -1)...)
			}
		}
	}
	if len(numbers) == 0 {
		t.Errorf("%s has no table of types", page)
	}
	return numbers
}

func offerUplink(s *story) {
	for _, family := range []gateway.Family{gateway.IPv4, gateway.IPv6} {
		s.last().Do(func(_ proto.Time, n *node.Node) {
			n.SetLocal(family, gateway.Local{Offers: true, Uplink: gateway.Uplink{Up: true, Capacity: 50e6, Utilisation: 0.4}})
		})
	}
	s.Run(3 * time.Second)
	relay := s.Routers[1]
	way := relay.Node().Gateways(gateway.IPv4)[0]
	s.facts.add("sender gateways.gateway gateways.via gateways.works gateways.uplink_capacity gateways.utilisation gateways.hops gateways.reliability",
		hex(relay.ID), hex(s.last().ID), hex(way.Via), "1", "50000", "102", decimal(way.Path.Hops), "255")

	relay.Do(func(now proto.Time, n *node.Node) { n.ShareError(now, relay.Addr, []byte{3, 4}) })
	s.Run(time.Second)
}

// useFerries sends a short message that arrives, and a long one that two ferries carry until the mesh heals.
func useFerries(s *story) {
	from, to := s.Routers[0], s.last()
	send := func(body []byte) {
		from.Messages(func(svc *messages.Service) {
			svc.Send(messages.Draft{To: to.Name, Body: body, Lifetime: time.Hour}, func(_ messages.Receipt, err error) { labtest.Check(s.t, err) })
		})
		s.Run(10 * time.Second)
		s.facts.add("datagram.messages.offer.to_name datagram.messages.offer.body_size", to.Name, decimal(len(body)))
	}
	send([]byte("the gate is open"))
	s.facts.add("parcel.from parcel.from_name parcel.to_name parcel.lifetime parcel.body",
		hex(from.ID), from.Name, to.Name, "3600000", fmt.Sprintf("%x", "the gate is open"))
	for _, ferry := range s.Routers[1:3] {
		ferry.Config.Messages.Ferry = true
		labtest.Check(s.t, ferry.Reload())
	}
	s.Links[2].SetCarrier(false)
	send(bytes.Repeat([]byte{0xab}, 1000))
	s.facts.add("call.caller", hex(from.ID))
	s.facts.add("datagram.messages.chunk.index datagram.messages.chunk.data", "1", strings.Repeat("ab", 336))
	s.Links[2].SetCarrier(true)
	s.Run(10 * time.Second)
	s.Links[2].SetCarrier(false)
	s.Routers[2].Kill()
	s.Routers[2].Start()
	send([]byte("the gate is shut"))
}
