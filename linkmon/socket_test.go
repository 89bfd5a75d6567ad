package linkmon

import (
	"net/netip"
	"strings"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// stamped is the control message with which the kernel dates a frame.
func stamped(at time.Time) []byte {
	const size = int(unsafe.Sizeof(unix.Timespec{}))
	control := make([]byte, unix.CmsgSpace(size))
	header := (*unix.Cmsghdr)(unsafe.Pointer(&control[0]))
	header.Level, header.Type = unix.SOL_SOCKET, unix.SCM_TIMESTAMPNS
	header.SetLen(unix.CmsgLen(size))
	*(*unix.Timespec)(unsafe.Pointer(&control[unix.CmsgLen(0)])) = unix.NsecToTimespec(at.UnixNano())
	return control
}

func TestWallClockJumpsDoNotMoveArrivals(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for age, want := range map[time.Duration]time.Duration{
		3 * time.Millisecond: 3 * time.Millisecond, time.Second: time.Second,
		time.Minute: 0, 50 * year: 0, -time.Millisecond: 0, -10 * year: 0,
	} {
		now := time.Now()
		r := receipt{arrived: now}
		r.readControl(stamped(now.Add(-age)))
		if got := now.Sub(r.arrived); got != want {
			t.Errorf("a stamp %s old dates the frame %s back, want %s", age, got, want)
		}
		if !strings.Contains(r.arrived.String(), " m=") {
			t.Errorf("a stamp %s old takes the arrival off the monotonic clock", age)
		}
	}
}

func TestSourceIsTheAddressNearestThePeer(t *testing.T) {
	addresses := []netip.Addr{}
	for _, own := range []string{"10.0.0.1", "192.0.2.1", "fd99::1", "fe80::abcd:1", "fe80::1"} {
		addresses = append(addresses, netip.MustParseAddr(own))
	}
	for peer, want := range map[string]string{
		"192.0.2.2": "192.0.2.1", "10.9.9.9": "10.0.0.1", "2001:db8::1": "fd99::1",
		"fe80::2": "fe80::1", "169.254.1.1": "invalid IP",
	} {
		if got := sourceFor(netip.MustParseAddr(peer), addresses); got.String() != want {
			t.Errorf("to %s from %s, want %s", peer, got, want)
		}
	}
}
