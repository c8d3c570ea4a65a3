package replay

import (
	"math"
	"math/bits"
	"net/netip"
	"slices"
)

// A hash stands for a key. Unlike those of hash/maphash it is the same in every
// run, so the same logs always give the same estimates.
type hash uint64

func (h hash) with(n uint64) hash {
	high, low := bits.Mul64(uint64(h)^n^0xa0761d6478bd642f, 0x9e3779b97f4a7c15)
	high, low = bits.Mul64(high^low, 0xe7037ed1a0b428db)
	return hash(high ^ low)
}

func (h hash) withText(s string) hash {
	h = h.with(uint64(len(s)))
	for ; len(s) >= 8; s = s[8:] {
		h = h.with(uint64(s[0]) | uint64(s[1])<<8 | uint64(s[2])<<16 | uint64(s[3])<<24 | uint64(s[4])<<32 | uint64(s[5])<<40 | uint64(s[6])<<48 | uint64(s[7])<<56)
	}
	var tail uint64
	for i := range len(s) {
		tail = tail<<8 | uint64(s[i])
	}
	return h.with(tail)
}

func hashOf(network netip.Prefix) hash {
	b := network.Addr().As16()
	return hash(0).withText(string(b[:]))
}

// A table keeps a value for each key until it is full. It then drops the less
// frequent half, and takes in only keys that come a second time, so that a flood
// of keys that come once does not push out a client that comes each hour.
type table[V any] struct {
	rows     map[hash]*row[V]
	capacity int
	seenOnce []uint16 // marks of keys that were turned away; nil until the table has been full
}

type row[V any] struct {
	hits  int
	value V
}

// marksPerRow sets how many other keys may come between a key's first two times.
const marksPerRow = 64

func newTable[V any](capacity int) *table[V] {
	return &table[V]{rows: map[hash]*row[V]{}, capacity: capacity}
}

// hit returns the value for key, or nil if it is not kept. A new one is zero.
func (t *table[V]) hit(key hash) (value *V, isNew bool) {
	r := t.rows[key]
	if isNew = r == nil; isNew {
		if len(t.rows) == t.capacity {
			t.prune()
		}
		if t.seenOnce != nil {
			if slot, mark := &t.seenOnce[uint64(key)%uint64(len(t.seenOnce))], uint16(key>>48)|1; *slot != mark {
				*slot = mark
				return nil, false
			}
		}
		r = new(row[V])
		t.rows[key] = r
	}
	r.hits++
	return &r.value, isNew
}

func (t *table[V]) prune() {
	hits := make([]int, 0, len(t.rows))
	for _, r := range t.rows {
		hits = append(hits, r.hits)
	}
	slices.Sort(hits)
	if t.seenOnce == nil {
		t.seenOnce = make([]uint16, t.capacity*marksPerRow)
	}
	kept := make(map[hash]*row[V], t.capacity) // a map that is only deleted from goes on growing
	for key, r := range t.rows {
		if r.hits > hits[len(hits)/2] {
			kept[key] = r
		}
	}
	t.rows = kept
}

func (t *table[V]) get(key hash) *V {
	if r := t.rows[key]; r != nil {
		return &r.value
	}
	return nil
}

func (t *table[V]) values() (values []*V) {
	for _, r := range t.rows {
		values = append(values, &r.value)
	}
	return values
}

// Addresses are counted exactly up to a limit, which starts at the first and
// falls towards the second as more sets have to share the room.
const mostExact, leastExact = 8192, 64

// A distinct counts different keys by keeping the smallest of their hashes. Past
// the limit, how close those lie tells the number, to about one part in its root.
type distinct struct {
	smallest  []uint32 // sorted
	estimated bool
}

func (d *distinct) add(key hash, limit int) {
	h, n := uint32(key>>32), len(d.smallest)
	if d.estimated && h >= d.smallest[n-1] {
		return
	}
	switch i, found := slices.BinarySearch(d.smallest, h); {
	case found:
	case n < limit && !d.estimated:
		d.smallest = slices.Insert(d.smallest, i, h)
	default:
		if d.estimated = true; i < n {
			copy(d.smallest[i+1:], d.smallest[i:])
			d.smallest[i] = h
		}
	}
}

func (d *distinct) shrink(limit int) {
	if len(d.smallest) > limit {
		d.smallest, d.estimated = slices.Clone(d.smallest[:limit]), true
	}
}

func (d *distinct) count() int {
	n := len(d.smallest)
	if !d.estimated {
		return n
	}
	return max(n+1, int(float64(n-1)*math.MaxUint32/(float64(d.smallest[n-1])+1)))
}
