package load

import (
	"hash/maphash"
	"net/netip"
	"sync/atomic"
	"time"
)

const (
	tableSize = 1 << 17
	// A client that was told to come again has this long to do so.
	retryWithin = 10 * time.Minute
)

// returns remembers who has been here, which a swarm that uses each address once has not.
// A newer entry replaces whatever is in its place. It is safe for concurrent use.
type returns struct {
	seed maphash.Seed
	// Refusals cost a stranger nothing, so they have a table of their own to flood.
	visits, refusals table
}

// A table maps hashes to times, in tenths of a second that wrap round every 13 years.
type table [tableSize]atomic.Uint64

func newReturns() *returns { return &returns{seed: maphash.MakeSeed()} }

func tenths(t time.Time) uint32 { return uint32(t.UnixMilli() / 100) }

// slot returns the place of hash. It has two, and takes the second if only that is its own or empty.
func (t *table) slot(hash uint64) *atomic.Uint64 {
	first, second := &t[hash%tableSize], &t[hash%tableSize^1]
	a, b := first.Load(), second.Load()
	if a>>32 != hash>>32 && (b>>32 == hash>>32 || a != 0 && b == 0) {
		return second
	}
	return first
}

func (t *table) set(hash uint64, at time.Time) {
	t.slot(hash).Store(hash>>32<<32 | uint64(tenths(at)))
}

// setFirst is set, unless hash has a recent time.
func (t *table) setFirst(hash uint64, now time.Time) {
	if age, known := t.age(hash, now); !known || age >= retryWithin {
		t.set(hash, now)
	}
}

// age returns how long before now the time of hash is.
func (t *table) age(hash uint64, now time.Time) (time.Duration, bool) {
	entry := t.slot(hash).Load()
	return time.Duration(int32(tenths(now)-uint32(entry))) * 100 * time.Millisecond, entry>>32 == hash>>32
}

func (r *returns) hash(network netip.Prefix, a, b string) uint64 {
	return maphash.Comparable(r.seed, struct {
		network [16]byte
		a, b    string
	}{network.Addr().As16(), a, b})
}

func (r *returns) client(network netip.Prefix, agent string) uint64 {
	return r.hash(network, "", agent)
}

func (r *returns) challenged(client uint64, now time.Time) { r.refusals.setFirst(client, now) }

// firstChallenged returns when a client was, or latest if that is earlier. Solving
// may take a swarm a while, which does not make its last members newcomers.
func (r *returns) firstChallenged(client uint64, latest, now time.Time) time.Time {
	if age, known := r.refusals.age(client, now); known && now.Add(-age).Before(latest) {
		return now.Add(-age)
	}
	return latest
}

func (r *returns) served(url uint64) { r.visits.set(url, time.Now()) }

func (r *returns) refused(url uint64) { r.refusals.setFirst(url, time.Now()) }

// history returns what a network has done about a URL before.
func (r *returns) history(url uint64, now time.Time) history {
	if _, served := r.visits.age(url, now); served {
		return returned
	}
	if age, refused := r.refusals.age(url, now); refused && age >= RetryAfter-200*time.Millisecond && age < retryWithin {
		return retried
	}
	return usual
}

// firstSeen returns since when a client has had a pass. earned is the time of its
// present grant, or zero if it has none.
func (r *returns) firstSeen(client uint64, earned, now time.Time) time.Time {
	age, known := r.visits.age(client, now)
	switch first := now.Add(-age); {
	case known && (earned.IsZero() || !earned.Before(first)):
		return first
	case earned.IsZero():
		return now
	}
	r.visits.set(client, earned)
	return earned
}
