package monitor

import (
	"math"
	"slices"
	"sync/atomic"
)

// A histogram counts whole-numbered values, such as microseconds, and reports
// them in a larger unit, such as seconds.
type histogram struct {
	scale   float64         // values per reported unit
	bounds  []int64         // inclusive upper bounds
	buckets []atomic.Uint64 // one more than bounds; not cumulative
	sum     atomic.Uint64
}

// newHistogram takes its bounds in the reported unit.
func newHistogram(scale float64, bounds ...float64) *histogram {
	h := &histogram{scale: scale, buckets: make([]atomic.Uint64, len(bounds)+1)}
	for _, bound := range bounds {
		h.bounds = append(h.bounds, int64(math.Round(bound*scale)))
	}
	return h
}

func (h *histogram) observe(v int64) {
	v = max(v, 0) // another instance's clock may be ahead of ours
	i, _ := slices.BinarySearch(h.bounds, v)
	h.buckets[i].Add(1)
	h.sum.Add(uint64(v))
}

// totals returns the number of values and their sum.
func (h *histogram) totals() (count, sum uint64) {
	for i := range h.buckets {
		count += h.buckets[i].Load()
	}
	return count, h.sum.Load()
}
