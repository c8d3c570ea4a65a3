// Package cache remembers the answers to slow questions, such as DNS lookups.
// It holds a fixed number of them, each for its own time, and asks a question
// once however many requests need the answer at the same moment.
//
// It may import no other subject.
package cache

import (
	"context"
	"errors"
	"sync"
	"time"
)

// A Cache maps keys to values that expire. When it is full, the entry that was
// used longest ago makes room. It is safe for concurrent use.
type Cache[K comparable, V any] struct {
	size int
	now  func() time.Time

	mu      sync.Mutex
	entries map[K]*entry[K, V]
	ring    entry[K, V] // ring.next was used last, ring.prev longest ago
	calls   map[K]*call[V]
}

type entry[K comparable, V any] struct {
	key        K
	value      V
	expires    time.Time
	prev, next *entry[K, V]
}

type call[V any] struct {
	done  chan struct{}
	value V
	err   error
}

// New returns a cache of at most size entries, which takes memory as it fills.
func New[K comparable, V any](size int, now func() time.Time) *Cache[K, V] {
	c := &Cache[K, V]{size: size, now: now, entries: map[K]*entry[K, V]{}, calls: map[K]*call[V]{}}
	c.ring.prev, c.ring.next = &c.ring, &c.ring
	return c
}

// Get returns the live value of key.
func (c *Cache[K, V]) Get(key K) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.get(key)
}

// Put keeps value for ttl. A ttl of 0 or less removes the key.
func (c *Cache[K, V]) Put(key K, value V, ttl time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.put(key, value, ttl)
}

// Load returns the live value of key, or else what fetch returns, which it
// keeps for as long as fetch says (0: not at all).
//
// Callers that miss while a fetch is under way wait for that one, or fail when
// their ctx ends. The fetch runs in the first caller's goroutine on behalf of
// them all, so it needs a time limit of its own and must not depend on ctx.
func (c *Cache[K, V]) Load(ctx context.Context, key K, fetch func() (V, time.Duration)) (V, error) {
	c.mu.Lock()
	value, ok := c.get(key)
	if ok {
		c.mu.Unlock()
		return value, nil
	}
	if running := c.calls[key]; running != nil {
		c.mu.Unlock()
		select {
		case <-running.done:
			return running.value, running.err
		case <-ctx.Done():
			return value, ctx.Err()
		}
	}
	own := &call[V]{done: make(chan struct{}), err: errors.New("cache: the shared call panicked")}
	c.calls[key] = own
	c.mu.Unlock()

	var ttl time.Duration
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.put(key, own.value, ttl)
		delete(c.calls, key)
		close(own.done)
	}()
	own.value, ttl = fetch()
	own.err = nil
	return own.value, nil
}

func (c *Cache[K, V]) get(key K) (value V, ok bool) {
	e := c.entries[key]
	if e == nil {
		return value, false
	}
	if !c.now().Before(e.expires) {
		c.remove(e)
		return value, false
	}
	e.unlink()
	e.linkAfter(&c.ring)
	return e.value, true
}

func (c *Cache[K, V]) put(key K, value V, ttl time.Duration) {
	if old := c.entries[key]; old != nil {
		c.remove(old)
	}
	if ttl <= 0 {
		return
	}
	e := &entry[K, V]{key: key, value: value, expires: c.now().Add(ttl)}
	e.linkAfter(&c.ring)
	c.entries[key] = e
	if len(c.entries) > c.size {
		c.remove(c.ring.prev)
	}
}

func (c *Cache[K, V]) remove(e *entry[K, V]) {
	e.unlink()
	delete(c.entries, e.key)
}

func (e *entry[K, V]) unlink() {
	e.prev.next, e.next.prev = e.next, e.prev
}

func (e *entry[K, V]) linkAfter(head *entry[K, V]) {
	e.prev, e.next = head, head.next
	e.prev.next, e.next.prev = e, e
}
