package sense

import (
	"fmt"
	"time"

	"hopd/proto"
)

// contest handles a second router at a working link's address. If the first
// has been replaced it will fail the check; if it passes, they are clones.
func (s *Sensor) contest(now proto.Time, l *Link) {
	if l.contestedAt != 0 && l.probes.echoAt > l.contestedAt && !l.warned.sharedAddr {
		l.warned.sharedAddr = true
		s.host.Report(l.Event(proto.Warning, "duplicate-mac",
			fmt.Sprintf("shares the address %s with another router, which is ignored; give one of them another", l.addr)))
	}
	if l.contestedAt == 0 || now.Sub(l.contestedAt) > time.Second {
		l.contestedAt = now
		l.check.start(now)
	}
}

func (s *Sensor) checkDuplicateID(boot uint32) {
	if boot != s.self.Boot && boot != s.formerBoot {
		s.host.DuplicateIDFound(boot)
	}
}

// pointOutDuplicateID tells a neighbour if another has its ID. To us they look like
// two links to one router, so neither would ever hear of the other.
func (s *Sensor) pointOutDuplicateID(l *Link) {
	for other := range s.Links() {
		if other.peer.ID == l.peer.ID && other.introduced && other.peer.Boot != l.peer.Boot && other.hellos.heardAt > l.introducedAt {
			s.host.Send(l.port.ID, l.addr, duplicateIDNotice(other.peer.Boot))
			return
		}
	}
}
