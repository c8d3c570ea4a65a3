package heap

import (
	"runtime"
	"runtime/metrics"
	"testing"
)

// goal returns the size of the heap at which the collector will run next.
func goal() uint64 {
	runtime.GC()
	sample := []metrics.Sample{{Name: "/gc/heap/goal:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

func TestTuningSpacesTheRunsOutUnlessTheOperatorHasChosen(t *testing.T) {
	for variable, tuned := range map[string]bool{"": true, "GOGC": false, "GOMEMLIMIT": false} {
		t.Setenv("GOGC", "")
		t.Setenv("GOMEMLIMIT", "")
		if variable != "" {
			t.Setenv(variable, "100")
		}
		undo := Tune()
		during := goal()
		undo()
		if after := goal(); (during >= 3*ballastSize) != tuned || after >= 3*ballastSize {
			t.Errorf("with %q set the goal was %d, and then %d", variable, during, after)
		}
	}
}
