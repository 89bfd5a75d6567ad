package linkmon

import (
	"time"

	"github.com/mdlayher/wifi"
)

// radio reads an interface's stations through nl80211.
type radio struct {
	client   *wifi.Client
	iface    wifi.Interface
	stations map[[6]byte]Counters
}

// openRadio returns nil unless the interface is a radio.
func openRadio(index int) *radio {
	client, err := wifi.New()
	if err != nil {
		return nil
	}
	r := &radio{client: client, iface: wifi.Interface{Index: index}, stations: map[[6]byte]Counters{}}
	if r.read() != nil {
		client.Close()
		return nil
	}
	return r
}

func (r *radio) read() error {
	// A driver that is stuck must not hold up routing.
	if err := r.client.SetDeadline(time.Now().Add(100 * time.Millisecond)); err != nil {
		return err
	}
	stations, err := r.client.StationInfo(&r.iface)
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
	return err
}
