package monitor

import (
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

const (
	suspiciousRun    = 10     // requests in a row from one private address
	suspiciousAgents = 5      // different User-Agents among them
	watchLimit       = 10_000 // requests after which the watch ends
)

// An AddressWatch warns, once, when all clients seem to share one private
// address. That address is then the front server's, so that they share one rate
// limit too. One person trying things out on a private network sets off nothing.
type AddressWatch struct {
	log  *slog.Logger
	over atomic.Bool

	mu        sync.Mutex
	seen, run int
	client    netip.Addr
	agents    []string
	relayed   bool // a request of this run named some other client
}

// NewAddressWatch returns a watch that warns to log.
func NewAddressWatch(log *slog.Logger) *AddressWatch { return &AddressWatch{log: log} }

// See takes a request's client address and its headers as they arrived. Once the
// matter is settled it costs one atomic load.
func (w *AddressWatch) See(client netip.Addr, h http.Header) {
	if w.over.Load() {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.seen++; w.seen > watchLimit || !isPrivate(client) {
		w.over.Store(true)
		return
	}
	if client != w.client {
		w.client, w.run, w.agents, w.relayed = client, 0, nil, false
	}
	w.run++
	if agent := h.Get("User-Agent"); len(w.agents) < suspiciousAgents && !slices.Contains(w.agents, agent) {
		w.agents = append(w.agents, strings.Clone(agent))
	}
	w.relayed = w.relayed || namesAnother(h, client)
	if w.run >= suspiciousRun && (w.relayed || len(w.agents) == suspiciousAgents) && !w.over.Swap(true) {
		w.log.Warn("every client seems to come from one private address, so all share its limits; "+
			"if that is a front server, have it send X-Forwarded-For and set -secondary or -trusted-proxy", "client", client)
	}
}

// isPrivate includes carrier-grade NAT, which overlay networks use, and the
// missing address of a Unix peer.
func isPrivate(a netip.Addr) bool {
	a = a.Unmap()
	sharedSpace := netip.PrefixFrom(netip.AddrFrom4([4]byte{100, 64}), 10)
	return !a.IsGlobalUnicast() || a.IsPrivate() || sharedSpace.Contains(a)
}

// namesAnother reports whether a front server's header names anyone but client.
func namesAnother(h http.Header, client netip.Addr) bool {
	for _, name := range [...]string{"X-Forwarded-For", "X-Real-Ip"} {
		if values := h[name]; len(values) > 0 {
			if named, err := netip.ParseAddr(values[0]); err != nil || named.Unmap() != client.Unmap() {
				return true
			}
		}
	}
	return false
}
