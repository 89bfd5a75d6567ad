package main

import (
	"os"
	"runtime"
	"runtime/debug"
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
}
