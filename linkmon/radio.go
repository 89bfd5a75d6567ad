package linkmon

import (
	"errors"
	"os"
	"time"

	"github.com/mdlayher/wifi"
)

// radio reads an interface's stations through nl80211.
type radio struct {
	client   *wifi.Client // nil after a failure
	iface    wifi.Interface
	stations map[[6]byte]Counters
}

// openRadio returns nil unless the interface is a radio.
func openRadio(index int) *radio {
	r := &radio{iface: wifi.Interface{Index: index}, stations: map[[6]byte]Counters{}}
	// A late answer only shows that the machine is busy.
	if err := r.read(); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	return r
}

func (r *radio) close() {
	if r.client != nil {
		r.client.Close()
		r.client = nil
	}
}

func (r *radio) ask() (_ []*wifi.StationInfo, err error) {
	if r.client == nil {
		if r.client, err = wifi.New(); err != nil {
			return nil, err
		}
	}
	// A driver that is stuck must not hold up routing.
	if err := r.client.SetDeadline(time.Now().Add(100 * time.Millisecond)); err != nil {
		return nil, err
	}
	return r.client.StationInfo(&r.iface)
}

// read keeps the last reading if it fails.
func (r *radio) read() error {
	stations, err := r.ask()
	if err != nil {
		// The rest of this answer would be taken for the next one, for ever.
		r.close()
		return err
	}
	clear(r.stations)
	for _, s := range stations {
		if len(s.HardwareAddr) == 6 {
			r.stations[[6]byte(s.HardwareAddr)] = Counters{
				Sent: uint64(uint(s.TransmittedBytes)), Received: uint64(uint(s.ReceivedBytes)),
				// Preambles, acknowledgements and contention take about half of the air.
				RadioRate: uint64(uint(s.TransmitBitrate)) / 2,
			}
		}
	}
	return nil
}
