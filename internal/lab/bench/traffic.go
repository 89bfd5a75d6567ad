package bench

import (
	"sync"
	"time"

	"hopd/internal/lab"
)

const (
	lightPacketSize = 228 // 200 bytes of UDP
	// lastArrival is how long the packets under way at the end are waited for.
	lastArrival = time.Second / 2
)

// lightTraffic is what came of a packet a second between some pairs, in percent.
type lightTraffic struct{ delivery, controlAirtime float64 }

// sendLightly counts every packet, even one for which no path exists.
func (s *session) sendLightly(c channel, pairs []lab.Pair, window time.Duration) (lightTraffic, error) {
	var mu sync.Mutex
	arrived := map[uint64]bool{}
	courier, err := s.NewCourier(func(number uint64, _ int) {
		mu.Lock()
		defer mu.Unlock()
		arrived[number] = true
	})
	if err != nil {
		return lightTraffic{}, err
	}
	defer courier.Close()

	gap := time.Second / time.Duration(len(pairs))
	total := int(window / gap)
	airtime, err := s.controlShare(c, func() error {
		began := time.Now()
		for n := range total {
			p := pairs[n%len(pairs)]
			if err := courier.Send(p.From, p.To, 0, uint64(n), lightPacketSize); err != nil {
				return err
			}
			if err := s.sleep(time.Until(began.Add(time.Duration(n+1) * gap))); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return lightTraffic{}, err
	}
	if err := s.sleep(lastArrival); err != nil {
		return lightTraffic{}, err
	}
	mu.Lock()
	defer mu.Unlock()
	return lightTraffic{100 * float64(len(arrived)) / float64(total), airtime}, nil
}
