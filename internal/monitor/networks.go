package monitor

import (
	"hash/maphash"
	"net/netip"
	"sync"

	"powxy/internal/client"
)

const (
	networkBuckets = 128
	bucketSlots    = 4
)

// networks finds the busiest networks of each period in fixed memory. A network
// hashes to one bucket. When that is full, its request takes a vote from the
// weakest tenant, and the slot once no vote is left (after Misra and Gries).
// admit.Busy networks stay, since they gain votes faster than passers-by take them.
// A count covers only the time in the slot, so it is never too high.
type networks struct {
	seed  maphash.Seed // secret, so that nobody can aim at a bucket
	table *[periods][networkBuckets]bucket
}

type bucket struct {
	mu     sync.Mutex
	period int64
	slots  [bucketSlots]slot
}

type slot struct {
	network [16]byte // a netip.Prefix holds a pointer, for which the collector would scan the table
	votes   uint64
	tally
}

func newNetworks() networks {
	return networks{seed: maphash.MakeSeed(), table: new([periods][networkBuckets]bucket)}
}

func (n networks) count(period int64, addr netip.Addr, keptOff bool) {
	if !addr.IsValid() {
		return
	}
	network := client.Block(addr).Addr().As16()
	b := &n.table[period%periods][maphash.Comparable(n.seed, network)%networkBuckets]
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.period < period {
		b.period, b.slots = period, [bucketSlots]slot{}
	}
	if s := b.place(network); s != nil {
		s.votes++
		s.Requests++
		if keptOff {
			s.KeptOff++
		}
	}
}

// place returns the network's slot, or nil if it has not yet won one.
func (b *bucket) place(network [16]byte) *slot {
	weakest := &b.slots[0]
	for i := range b.slots {
		s := &b.slots[i]
		if s.network == network {
			return s
		}
		if s.votes < weakest.votes {
			weakest = s
		}
	}
	if weakest.votes > 1 {
		weakest.votes--
		return nil
	}
	*weakest = slot{network: network}
	return weakest
}

// lastHour adds up the hour that ends with period.
func (n networks) lastHour(period int64) []ranked {
	totals := make(map[[16]byte]tally)
	for p := range n.table {
		for i := range n.table[p] {
			b := &n.table[p][i]
			b.mu.Lock()
			for _, s := range b.slots {
				if s.Requests > 0 && b.period > period-periods {
					t := totals[s.network]
					totals[s.network] = tally{t.Requests + s.Requests, t.KeptOff + s.KeptOff}
				}
			}
			b.mu.Unlock()
		}
	}
	rows := make([]ranked, 0, len(totals))
	for network, t := range totals {
		rows = append(rows, ranked{client.Block(netip.AddrFrom16(network)).String(), t})
	}
	return rows
}
