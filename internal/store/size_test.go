//go:build linux && !race

package store

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"testing"
	"time"

	"powxy/test/rig"
)

func resident(t *testing.T) int {
	debug.FreeOSMemory()
	var size, pages int
	fmt.Sscan(rig.ReadFile(t, "/proc/self/statm"), &size, &pages)
	return pages * os.Getpagesize()
}

// This test must not be parallel, since it measures the whole process.
func TestTheDefaultSizeHoldsFourMillionEntriesAndIsTouchedAsUsed(t *testing.T) {
	if testing.Short() {
		t.Skip("it fills the whole table")
	}
	const entries, mib = 4_000_000, 1 << 20
	start := resident(t)
	s, _ := stopped(DefaultSize)
	grown := func(when string, most int) {
		t.Helper()
		s.Stats()
		if got := resident(t) - start; got > most {
			t.Errorf("%s it occupies %d bytes, more than %d", when, got, most)
		}
	}
	grown("unused", 2*mib)
	fill(s, 0, 100_000, time.Hour)
	grown("with 100,000 entries", 10*mib)
	fill(s, 100_000, entries, time.Hour)
	if stats := s.Stats(); stats.Entries != entries || stats.Evictions != 0 {
		t.Errorf("%+v", stats)
	}
	if kept := present(s, 0, 200_000); kept != 200_000 {
		t.Errorf("%d of the first 200,000 are kept", kept)
	}
	fill(s, entries, entries+400_000, time.Hour)
	grown("overfull", DefaultSize+2*mib)

	var heap runtime.MemStats
	if runtime.ReadMemStats(&heap); heap.NextGC > 16*mib {
		t.Errorf("the table lets the heap grow to %d bytes between collections", heap.NextGC)
	}
	runtime.KeepAlive(s)
}
