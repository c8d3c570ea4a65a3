// Package store holds all of the daemon's mutable state as numbers that expire:
// budgets, rates, spent answers, visitor counts and address passes. They live
// in a table of fixed size, which Redis can keep in step between instances.
//
// It may import textfile.
package store

import (
	"crypto/sha256"
	"encoding/binary"
	"time"
)

// A Store maps keys to numbers that expire. A key is one of three things: a
// counter (Spend, Add), a value (Claim, Set, Get), or a record (Swap). All
// methods are safe for concurrent use, and all but Swap go on working, on local
// state, when Redis does not.
type Store interface {
	// Spend adds n to a counter unless that would pass limit, which may differ
	// between calls: a high one can overdraw the counter for the others. A negative
	// n refunds, down to zero. The counter expires ttl after the call that created
	// it; left is the time until then.
	Spend(k Key, n, limit int64, ttl time.Duration) (ok bool, left time.Duration)

	// Add adds n to a counter and returns the sum. It never waits for the
	// network, so the part that other instances added arrives a moment late.
	// With n = 0 it only reads, and creates nothing.
	Add(k Key, n int64, ttl time.Duration) int64

	// Claim stores v unless the key holds a value, and returns what it then
	// holds. Of all callers on all instances exactly one is first. With an
	// error, held and first speak for this instance alone.
	Claim(k Key, v int64, ttl time.Duration) (held int64, first bool, err error)

	// Set replaces a value and its expiry. A ttl of 0 removes it.
	Set(k Key, v int64, ttl time.Duration)

	// Get reads what Set or Claim stored. Another instance's new value is seen
	// at once; its change to a value that was read here, within a second.
	Get(k Key) (v int64, ok bool)

	// GetFresh is Get without that second, for a caller that is about to turn a
	// client away because of what Get said.
	GetFresh(k Key) (v int64, ok bool)

	// Swap stores v if the record holds old, and returns what it held before; 0
	// stands for no record. A new record expires after ttl, and a changed one keeps
	// its expiry. Instances have no copies of a record and never put one back, so
	// one that was evicted, or that predates a restart of Redis, is gone for good.
	Swap(k Key, old, v int64, ttl time.Duration) (held int64, err error)

	Stats() Stats

	// Close sends what other instances have yet to hear.
	Close() error
}

// Stats describes a store. Entries, Capacity and Evictions are those of this
// instance's table.
type Stats struct {
	Entries   int64
	Capacity  int64
	Evictions int64 // entries dropped before their time, to make room
	Errors    int64 // failed exchanges with Redis
	Shared    bool  // Redis is configured
	Up        bool  // false while Redis is configured and out of use
}

// A Key names an entry.
type Key [16]byte

// NewKey returns the key for parts within a space such as "budget". Keys reach
// Redis, so instances of all versions must derive them alike: the first half of
// the SHA-256 of space and parts, each after its length in four big-endian bytes.
func NewKey(space string, parts ...[]byte) Key {
	var room [512]byte
	text := append(binary.BigEndian.AppendUint32(room[:0], uint32(len(space))), space...)
	for _, part := range parts {
		text = append(binary.BigEndian.AppendUint32(text, uint32(len(part))), part...)
	}
	sum := sha256.Sum256(text)
	return Key(sum[:len(Key{})])
}
