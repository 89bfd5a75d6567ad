package identity

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"time"
)

// New returns a fresh non-zero ID, without saving it.
func New() uint64 { return digest(fmt.Sprint(Seed())) }

// Seed returns fresh random bytes.
//
// It reads /dev/urandom itself because crypto/rand waits for entropy, which
// takes minutes on a router that has just booted. Routers flashed from one image
// may read the same bytes that early, so their hardware is mixed in as well.
func Seed() [32]byte {
	random, _ := readStart("/dev/urandom", 32) // without it, the rest still tells routers apart
	return sha256.Sum256(fmt.Appendln(random, machineFacts(), time.Now().UnixNano(), os.Getpid()))
}

// derived returns an ID that survives restarts without being stored. It includes
// dir to tell apart agents that share a machine.
func derived(dir string) uint64 {
	facts := machineFacts()
	if facts == "" { // a changing ID does less harm than one that many routers share
		return New()
	}
	return digest(fmt.Sprintln(facts, dir))
}

func machineFacts() string {
	machineID, _ := readStart("/etc/machine-id", maxRead) // OpenWrt has none
	interfaces, _ := net.Interfaces()
	return string(machineID) + steadiestAddress(interfaces).String()
}

// steadiestAddress picks one hardware address, so that interfaces which come
// later change nothing: the first from a manufacturer, else the first of any
// kind, which may be drawn anew at each boot.
func steadiestAddress(interfaces []net.Interface) net.HardwareAddr {
	const locallyAdministered = 0x02
	var first net.HardwareAddr
	for _, i := range interfaces {
		addr := i.HardwareAddr
		if len(addr) != 6 || [6]byte(addr) == [6]byte{} {
			continue
		}
		if addr[0]&locallyAdministered == 0 {
			return addr
		}
		if first == nil {
			first = addr
		}
	}
	return first
}

func digest(facts string) uint64 {
	sum := sha256.Sum256([]byte("hopd identity\n" + facts))
	return max(binary.BigEndian.Uint64(sum[:]), 1)
}
