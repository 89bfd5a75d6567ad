package lab

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Usage is what the current run of a daemon consumes.
type Usage struct {
	CPU          time.Duration // since its start, over all threads
	RSS, RssAnon uint64        // bytes
	Descriptors  int
}

// Usage measures the running daemon.
func (p *Process) Usage() (Usage, error) {
	pid := p.PID()
	if pid == 0 {
		return Usage{}, fmt.Errorf("the daemon of %s is not running", p.Router)
	}
	// The process's CPU clock is the nanosecond count of schedstat, summed over
	// threads, and it also remembers threads that have ended.
	const schedulerClock = 2
	var cpu unix.Timespec
	if err := unix.ClockGettime(int32(^pid<<3|schedulerClock), &cpu); err != nil {
		return Usage{}, fmt.Errorf("reading the CPU clock of process %d: %w", pid, err)
	}
	dir := "/proc/" + strconv.Itoa(pid)
	descriptors, err := os.ReadDir(dir + "/fd")
	if err != nil {
		return Usage{}, err
	}
	status, err := os.ReadFile(dir + "/status")
	if err != nil {
		return Usage{}, err
	}
	u := Usage{CPU: time.Duration(cpu.Nano()), Descriptors: len(descriptors)}
	for key, size := range map[string]*uint64{"VmRSS": &u.RSS, "RssAnon": &u.RssAnon} {
		_, rest, _ := strings.Cut(string(status), "\n"+key+":")
		if _, err := fmt.Sscan(rest, size); err != nil {
			return Usage{}, fmt.Errorf("%s/status has no %s: %w", dir, key, err)
		}
		*size *= 1024
	}
	return u, nil
}
