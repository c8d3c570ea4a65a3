package defense

import (
	"encoding/binary"
	"math"
	"time"

	"powxy/internal/store"
)

// A window counts events of the recent past. Time is cut into slices, the same
// on every instance, with a counter each. The count is the sum of the slices in
// the window; the one that is sliding out of it leaks away at a steady rate.
type window struct {
	store  store.Store
	space  string
	slice  time.Duration
	slices int64
}

// at returns the number of the slice that holds t, and the share of it that is over.
func (w *window) at(t time.Time) (slice int64, over float64) {
	ns, length := t.UnixNano(), int64(w.slice)
	return ns / length, float64(ns%length) / float64(length)
}

func (w *window) key(name []byte, slice int64) store.Key {
	var when [16]byte
	binary.BigEndian.PutUint64(when[:], uint64(w.slice))
	binary.BigEndian.PutUint64(when[8:], uint64(slice))
	return store.NewKey(w.space, name, when[:])
}

// add counts n events in the slice with the given key and returns its sum.
func (w *window) add(k store.Key, n int64) int64 {
	return w.store.Add(k, n, w.slice*time.Duration(w.slices+1))
}

// earlier returns the count of the window without the slice that holds t.
func (w *window) earlier(name []byte, t time.Time) int64 {
	slice, over := w.at(t)
	count := int64(math.Round(float64(w.add(w.key(name, slice-w.slices), 0)) * (1 - over)))
	for age := int64(1); age < w.slices; age++ {
		count += w.add(w.key(name, slice-age), 0)
	}
	return count
}
