// Package heap sets how often the garbage collector runs.
package heap

import (
	"os"
	"runtime"
	"runtime/debug"
)

// The daemon's live heap is 2 MB, so under a flood the collector would run
// every 20 ms. A block that is never touched takes no memory but counts as
// live, which spaces the runs out. A higher percentage would do so too, and
// would multiply the large heap of ten thousand connections.
const (
	percent     = 200
	ballastSize = 5 << 20
)

// Tune sets the collector up until undo is called. It leaves it alone if GOGC
// or GOMEMLIMIT is set.
func Tune() (undo func()) {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return func() {}
	}
	before, ballast := debug.SetGCPercent(percent), make([]byte, ballastSize)
	return func() {
		debug.SetGCPercent(before)
		runtime.KeepAlive(ballast)
	}
}
