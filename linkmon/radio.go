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
	// An answer that never comes must not end all readings.
	if err := r.client.SetDeadline(time.Now().Add(time.Second)); err != nil {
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
				Sent: uint64(uint(s.TransmittedBytes)), Received: uint64(uint(s.ReceivedBytes)), Own: true, RadioRate: stationRate(s),
			}
		}
	}
	return nil
}

const lowestOFDMRate = 6_000_000

func stationRate(s *wifi.StationInfo) uint64 {
	rate := uint64(uint(s.TransmitBitrate))
	// Some ath10k firmware reports the lowest rate whatever it sends at. A link's two directions are rarely that unlike.
	if back := uint64(uint(s.ReceiveBitrate)); rate <= lowestOFDMRate && back >= 4*lowestOFDMRate {
		rate = back
	}
	// Preambles, acknowledgements and contention take about half of the air.
	return rate / 2
}

// broadcastRate is the band's lowest rate, since no driver tells the one in use. Old kernels do not tell the band.
func (r *radio) broadcastRate() uint64 {
	const lowestDSSSRate, bandsMeet = 1_000_000, 3000 // MHz
	if r.client != nil {
		all, _ := r.client.Interfaces()
		for _, i := range all {
			if i.Index == r.iface.Index && i.Frequency > bandsMeet {
				return lowestOFDMRate
			}
		}
	}
	return lowestDSSSRate
}
