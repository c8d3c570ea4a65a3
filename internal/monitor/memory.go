package monitor

import (
	"fmt"
	"os"
	"runtime/metrics"
)

// residentMemory returns the bytes that this process holds: the kernel's figure
// on Linux, and elsewhere what the Go runtime has taken and not given back.
func residentMemory() uint64 {
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		var size, resident uint64
		if _, err := fmt.Sscan(string(statm), &size, &resident); err == nil {
			return resident * uint64(os.Getpagesize())
		}
	}
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return samples[0].Value.Uint64() - samples[1].Value.Uint64()
}
