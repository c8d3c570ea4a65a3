package defense

import (
	"math/bits"
	"net/netip"
	"sync/atomic"
	"time"

	"powxy/internal/client"
	"powxy/internal/store"
)

// Escalation makes a network that keeps solving pay more. A network is a
// client.Block. A nil Escalation adds nothing.
type Escalation struct {
	after  int64
	window window
	now    func() time.Time

	// On a store of its own, this is told of every solve. So Extra looks only
	// after some network has gone past its allowance, or after a reload.
	shared    bool
	lookUntil atomic.Int64 // in Unix seconds
}

// NewEscalation returns one that starts past after solves an hour, or never if after is 0.
func NewEscalation(after int, s store.Store, now func() time.Time) *Escalation {
	if after <= 0 {
		return nil
	}
	if now == nil {
		now = time.Now
	}
	stats := s.Stats()
	// One slice, because Extra reads them all.
	e := &Escalation{after: int64(after), window: window{s, "solves", time.Hour, 1}, now: now, shared: stats.Shared}
	if stats.Entries > 0 {
		e.look(now())
	}
	return e
}

// Solved counts a solve by the client's network.
func (e *Escalation) Solved(addr netip.Addr) {
	if e == nil {
		return
	}
	if now := e.now(); e.count(addr, now, 1) > e.after {
		e.look(now)
	}
}

// look makes Extra count for as long as a solve of now can weigh.
func (e *Escalation) look(now time.Time) {
	e.lookUntil.Store(now.Add(2 * e.window.slice).Unix())
}

func (e *Escalation) count(addr netip.Addr, now time.Time, solves int64) int64 {
	name := client.Block(addr).Addr().As16()
	slice, _ := e.window.at(now)
	return e.window.earlier(name[:], now) + e.window.add(e.window.key(name[:], slice), solves)
}

// Extra returns the bits to add for the client's network: one past the allowed
// solves, and one more past each doubling of them. It creates no state.
func (e *Escalation) Extra(addr netip.Addr) int {
	if e == nil {
		return 0
	}
	now := e.now()
	if !e.shared && now.Unix() > e.lookUntil.Load() {
		return 0
	}
	return bits.Len64(uint64(max(e.count(addr, now, 0)-1, 0) / e.after))
}
