package challenge

import (
	"net/netip"
	"sync"
	"time"

	"powxy/internal/cache"
	"powxy/internal/client"
)

const maxNetworks = 1 << 14

// networkOf returns the addresses that one customer of a provider may well
// have, and that therefore share a limit.
func networkOf(addr netip.Addr) netip.Prefix {
	return client.Widths{IPv4: 32, IPv6: 56}.Network(addr.Unmap())
}

// everybody is the network under which a limit on all clients is kept.
func everybody() netip.Prefix { return netip.Prefix{} }

// A limiter allows each network a burst of calls, and then one each interval.
type limiter struct {
	burst    int
	interval time.Duration
	now      func() time.Time

	mu     sync.Mutex
	fullAt *cache.Cache[netip.Prefix, time.Time] // when the whole burst is there again
}

func newLimiter(burst int, interval time.Duration, now func() time.Time) *limiter {
	return &limiter{burst: burst, interval: interval, now: now, fullAt: cache.New[netip.Prefix, time.Time](maxNetworks, now)}
}

// take reports whether the network may make a call, and counts it if so.
func (l *limiter) take(network netip.Prefix) bool {
	return l.add(network, l.interval)
}

// refund undoes a take.
func (l *limiter) refund(network netip.Prefix) {
	l.add(network, -l.interval)
}

func (l *limiter) add(network netip.Prefix, debt time.Duration) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.now()
	if fullAt, ok := l.fullAt.Get(network); ok {
		debt += fullAt.Sub(now)
	}
	if debt > time.Duration(l.burst)*l.interval {
		return false
	}
	l.fullAt.Put(network, now.Add(debt), debt)
	return true
}
