package main

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// tuneRuntime suits Go to a daemon that mostly sleeps on a small router. The
// usual environment variables still win.
func tuneRuntime() {
	// One event loop gains nothing from more threads, and each wake-up would cost two.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(1)
	}
	// By default the heap grows to 4 MB before it is first collected.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
	// Whenever the agent works, Go's monitor thread polls every 20 µs; a millisecond of slack, which is
	// the grain of Go's timers anyway, spares nearly all those wake-ups. A build with cgo refuses.
	_, _, _ = syscall.AllThreadsSyscall(unix.SYS_PRCTL, unix.PR_SET_TIMERSLACK, uintptr(time.Millisecond), 0)
	// Once after the configuration has been read, and once after the mesh has been learned.
	time.AfterFunc(2*time.Second, releaseStartupPages)
	time.AfterFunc(15*time.Second, releaseStartupPages)
}

// releaseStartupPages returns free memory, and unmaps the binary's own pages, of which
// those in use come straight back. The rest, such as the configuration's parser, are then the first
// that a kernel short of memory reclaims.
func releaseStartupPages() {
	maps, _ := os.ReadFile("/proc/self/smaps") // without it, they stay
	clean := cleanMappings(string(maps))
	debug.FreeOSMemory()
	for _, m := range clean {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.start, m.end-m.start, unix.MADV_DONTNEED)
	}
}

type mapping struct{ start, end uintptr }

// cleanMappings lists the read-only mappings of files that no loader has written to.
func cleanMappings(smaps string) (clean []mapping) {
	var candidate mapping
	for line := range strings.Lines(smaps) {
		switch fields := strings.Fields(line); {
		case len(fields) >= 5 && strings.Contains(fields[0], "-"):
			candidate = mapping{}
			if (fields[1] == "r-xp" || fields[1] == "r--p") && fields[4] != "0" {
				_, _ = fmt.Sscanf(fields[0], "%x-%x", &candidate.start, &candidate.end) // a failure leaves no end
			}
		case len(fields) == 3 && fields[0] == "Anonymous:" && fields[1] == "0" && candidate.end != 0:
			clean = append(clean, candidate)
		}
	}
	return clean
}
