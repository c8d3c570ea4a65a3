// Package top counts, in fixed memory, traffic that strangers can make as varied
// as they like: a Table keeps the heaviest keys, and a Distinct estimates how
// many different values there were.
package top

import (
	"hash/maphash"
	"sync"
)

const bucketSlots = 8

// A Table keeps a value for the heaviest keys of each of the last few periods. A
// key hashes to one bucket. When that is full, a newcomer takes its weight from
// the lightest tenant, and the slot once none is left (after Misra and Gries).
// Heavy keys stay, since they gain weight faster than passers-by take it. A value
// covers only the time in the slot, so a count is never too high.
type Table[K comparable, V any] struct {
	seed    maphash.Seed // secret, so that nobody can aim at a bucket
	periods int64
	width   uint64 // buckets in a period
	buckets []bucket[K, V]
}

type bucket[K comparable, V any] struct {
	mu      sync.Mutex
	period  int64
	keys    [bucketSlots]K
	weights [bucketSlots]uint64 // 0 marks a free slot
	values  [bucketSlots]V
}

// NewTable returns a table with room for so many keys in each of so many periods.
func NewTable[K comparable, V any](periods int64, keys int) *Table[K, V] {
	width := keys / bucketSlots
	return &Table[K, V]{seed: maphash.MakeSeed(), periods: periods, width: uint64(width), buckets: make([]bucket[K, V], int(periods)*width)}
}

func (t *Table[K, V]) row(period int64) []bucket[K, V] {
	return t.buckets[uint64(period%t.periods)*t.width:][:t.width]
}

// Add gives key more weight, which is at least 1. If the key has or wins a slot,
// update is called with its value, under a lock. It does not allocate.
func (t *Table[K, V]) Add(period int64, key K, weight uint64, update func(*V)) {
	b := &t.row(period)[maphash.Comparable(t.seed, key)%t.width]
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.period < period {
		b.period, b.weights = period, [bucketSlots]uint64{}
	}
	lightest := 0
	for i := range b.keys {
		if b.weights[i] > 0 && b.keys[i] == key {
			b.weights[i] += weight
			update(&b.values[i])
			return
		}
		if b.weights[i] < b.weights[lightest] {
			lightest = i
		}
	}
	if b.weights[lightest] > weight {
		b.weights[lightest] -= weight
		return
	}
	var zero V
	b.keys[lightest], b.weights[lightest], b.values[lightest] = key, weight, zero
	update(&b.values[lightest])
}

// Each calls visit, under a lock, for the keys of the periods from first to last
// that the table still has.
func (t *Table[K, V]) Each(first, last int64, visit func(K, *V)) {
	for period := max(first, last-t.periods+1, 0); period <= last; period++ {
		row := t.row(period)
		for i := range row {
			b := &row[i]
			b.mu.Lock()
			for slot, weight := range b.weights {
				if weight > 0 && b.period == period {
					visit(b.keys[slot], &b.values[slot])
				}
			}
			b.mu.Unlock()
		}
	}
}
