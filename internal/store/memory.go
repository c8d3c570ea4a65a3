package store

import (
	"hash/maphash"
	"math"
	"time"
)

const (
	// DefaultSize is the ceiling of a store that was given none.
	DefaultSize = 64 << 20
	// MinSize is the smallest ceiling that gives every shard a bucket.
	MinSize = 64 << 10

	// More shards would fill less evenly, and the fullest decides when entries are lost.
	shardCount = 16
)

// memory is the store of a single instance, and the local state of a shared one.
type memory struct {
	shards [shardCount]shard
	seeds  [2]maphash.Seed
	now    func() time.Time
}

// NewMemory returns a store that occupies at most size bytes, or MinSize if that
// is more. It panics, as make does, if the system has no room; Open does not.
func NewMemory(size int64, now func() time.Time) Store {
	m, err := newMemory(max(size, MinSize), now)
	if err != nil {
		panic(err)
	}
	return m
}

func newMemory(size int64, now func() time.Time) (*memory, error) {
	if now == nil {
		now = time.Now
	}
	m := &memory{seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}, now: now}
	each := int(size / bucketBytes / shardCount)
	buckets, err := reserve[bucket](m, each*shardCount)
	if err != nil {
		return nil, err
	}
	lines, err := reserve[line](m, len(buckets)*bucketLines)
	if err != nil {
		return nil, err
	}
	start := now()
	for i := range m.shards {
		m.shards[i] = shard{clock: clock{last: start}, buckets: buckets[i*each:][:each], lines: lines[i*each:], stride: len(buckets)}
	}
	return m, nil
}

// An entry is what a key held when it was looked up.
type entry struct {
	found bool
	value int64 // 0 unless found
	left  tick  // 0 unless found
}

// A cursor is the locked place of one key. It is good for one change.
type cursor struct {
	entry
	shard *shard
	spot  spot
	slot  slot
}

func (m *memory) peek(k Key) entry {
	c := m.lock(k)
	c.unlock()
	return c.entry
}

func (m *memory) lock(k Key) cursor {
	name, place := maphash.Comparable(m.seeds[0], k), maphash.Comparable(m.seeds[1], k)
	s := &m.shards[name%shardCount]
	n := uint64(len(s.buckets))
	c := cursor{shard: s, spot: spot{[2]int{int(place >> 32 * n >> 32), int(place & math.MaxUint32 * n >> 32)}, name >> stampBits}}
	s.Lock()
	s.advance(m.now())
	if c.slot, c.found = s.find(c.spot); c.found {
		_, value := s.words(c.slot)
		c.value, c.left = *value, s.deadline(c.slot)-s.now
	}
	return c
}

func (c *cursor) unlock() { c.shard.Unlock() }

// replace makes the entry anew, as the youngest.
func (c *cursor) replace(v int64, ttl time.Duration) {
	if c.found {
		c.shard.remove(c.slot)
	}
	if ttl > 0 {
		c.shard.insert(c.spot, v, ticks(ttl))
	}
}

// add returns the sum, which stays between zero and the largest number.
func (c *cursor) add(n int64, ttl time.Duration) int64 {
	sum := max(c.value+n, 0)
	if n > 0 && sum < c.value {
		sum = math.MaxInt64
	}
	c.set(sum, ttl)
	return sum
}

// set changes the entry and keeps its expiry. It makes none for a zero.
func (c *cursor) set(v int64, ttl time.Duration) {
	if c.found {
		_, value := c.shard.words(c.slot)
		*value = v
	} else if v != 0 {
		c.replace(v, ttl)
	}
}

// fits reports whether n can be spent.
func (c *cursor) fits(n, limit int64) bool {
	return n < 0 || n <= limit && c.value <= limit-n
}

// expiresIn returns the time left to the entry, or to one made now for ttl.
func (c *cursor) expiresIn(ttl time.Duration) time.Duration {
	if c.found {
		return c.left.duration()
	}
	return ttl
}

func (m *memory) Spend(k Key, n, limit int64, ttl time.Duration) (bool, time.Duration) {
	c := m.lock(k)
	defer c.unlock()
	ok := c.fits(n, limit)
	if ok {
		c.add(n, ttl)
	}
	return ok, c.expiresIn(ttl)
}

func (m *memory) Add(k Key, n int64, ttl time.Duration) int64 {
	c := m.lock(k)
	defer c.unlock()
	return c.add(n, ttl)
}

func (m *memory) Claim(k Key, v int64, ttl time.Duration) (int64, bool, error) {
	c := m.lock(k)
	defer c.unlock()
	if c.found {
		return c.value, false, nil
	}
	c.replace(v, ttl)
	return v, true, nil
}

func (m *memory) Set(k Key, v int64, ttl time.Duration) {
	c := m.lock(k)
	defer c.unlock()
	c.replace(v, ttl)
}

func (m *memory) Get(k Key) (int64, bool) {
	e := m.peek(k)
	return e.value, e.found
}

func (m *memory) GetFresh(k Key) (int64, bool) { return m.Get(k) }

func (m *memory) Swap(k Key, old, v int64, ttl time.Duration) (int64, error) {
	c := m.lock(k)
	defer c.unlock()
	if c.value == old {
		c.set(v, ttl)
	}
	return c.value, nil
}

// Stats sweeps as it counts, a few buckets at a time so that no request waits long.
func (m *memory) Stats() Stats {
	const stretch = 64
	stats := Stats{Up: true}
	for i := range m.shards {
		s := &m.shards[i]
		for first := 0; first < len(s.buckets); first += stretch {
			s.Lock()
			if first == 0 {
				s.advance(m.now())
				stats.Evictions += s.evictions
			}
			for b := first; b < min(first+stretch, len(s.buckets)); b++ {
				s.sweep(b)
				stats.Entries += int64(s.buckets[b].used)
			}
			s.Unlock()
		}
		stats.Capacity += int64(len(s.buckets)) * bucketSlots
	}
	return stats
}

// Close leaves the table to the collector, since a late request may still use it.
func (m *memory) Close() error { return nil }
