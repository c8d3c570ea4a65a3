package hint

import (
	"cmp"
	"hash/maphash"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"powxy/internal/client"
)

const (
	suspiciousRun = 10     // requests before any warning
	several       = 5      // different addresses or agents, which one person does not have
	watchLimit    = 10_000 // requests after which the watch ends

	forwardedFor = "X-Forwarded-For"
	forwarded    = "Forwarded" // RFC 7239, which -client-ip-header cannot read
)

// addressHeaders are where front servers put the client's address. Those of a
// CDN come first, since a server behind it fills the others with the CDN's.
func addressHeaders() []string {
	return []string{
		"CF-Connecting-IP", "Fastly-Client-IP", "True-Client-IP", "Fly-Client-IP", "X-Azure-ClientIP", forwardedFor,
		"X-Real-IP", "X-Client-IP", "X-Cluster-Client-IP", "X-Envoy-External-Address", forwarded,
	}
}

// Addresses notices when a front server's address is taken for its clients',
// who then share one rate limit. One person trying things out sets off nothing.
// Nor does a stranger who invents headers, once several visitors have come without.
type Addresses struct {
	hints *List
	trust client.Trust
	seed  maphash.Seed
	keys  []string // addressHeaders in canonical form
	over  atomic.Bool

	mu       sync.Mutex
	seen     int
	visitors few[netip.Addr] // public addresses that were read rightly

	relayed int             // requests whose headers named another client
	named   few[netip.Addr] // those clients
	fronts  few[netip.Addr] // and the addresses that stood for them

	last   netip.Addr // of the requests in a row that named nobody
	run    int
	agents few[uint64]
}

// few holds up to several different values.
type few[T comparable] []T

func (f *few[T]) add(value T) {
	if !f.full() && !slices.Contains(*f, value) {
		*f = append(*f, value)
	}
}

func (f few[T]) full() bool { return len(f) == several }

// WatchAddresses returns a watch on the addresses that come of trust.
func WatchAddresses(hints *List, trust client.Trust) *Addresses {
	w := &Addresses{hints: hints, trust: trust, seed: maphash.MakeSeed()}
	for _, header := range addressHeaders() {
		w.keys = append(w.keys, http.CanonicalHeaderKey(header))
	}
	return w
}

// See takes a request with its headers as they arrived. Once the matter is
// settled it costs one atomic load.
func (w *Addresses) See(r *client.Request) {
	if w.over.Load() {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.over.Load() {
		return
	}
	hint, found := w.judge(r)
	if found {
		w.hints.add(hint)
	}
	w.seen++
	w.over.Store(found || w.seen == watchLimit || w.visitors.full())
}

func (w *Addresses) judge(r *client.Request) (Hint, bool) {
	addr := r.Origin.Addr
	peer, err := netip.ParseAddrPort(r.HTTP.RemoteAddr)
	isPeer := err != nil || peer.Addr().Unmap().WithZone("") == addr

	if header, other := w.otherClient(r.HTTP.Header, addr, isPeer); header != "" {
		w.relayed++
		w.named.add(other)
		w.fronts.add(addr)
		if w.relayed < suspiciousRun || !w.named.full() && (!isPrivate(addr) || len(w.visitors) > 0) {
			return Hint{}, false
		}
		return w.cure(r, header, isPeer), true
	}
	if !isPrivate(addr) && !(isPeer && r.Origin.Proxied) {
		w.visitors.add(addr)
		return Hint{}, false
	}
	if addr != w.last {
		w.last, w.run, w.agents = addr, 0, nil
	}
	w.run++
	w.agents.add(maphash.String(w.seed, r.Agent))
	if w.run < suspiciousRun || !w.agents.full() || len(w.visitors) > 0 || w.relayed > 0 {
		return Hint{}, false
	}
	w.fronts.add(addr)
	return w.cure(r, "", isPeer), true
}

// otherClient returns a header that names a client other than addr, and that client.
func (w *Addresses) otherClient(h http.Header, addr netip.Addr, isPeer bool) (string, netip.Addr) {
	if w.trust.Header != "" && !isPeer && !isPrivate(addr) {
		return "", addr // the header that the operator chose works
	}
	for i, key := range w.keys {
		if len(h[key]) == 0 {
			continue
		}
		other, ok := firstAddress(h[key][0])
		// A proxy in a company names the private address behind it.
		if ok && other != addr && !w.trust.Lists(other) && (isPrivate(addr) || !isPrivate(other)) {
			return addressHeaders()[i], other
		}
	}
	return "", addr
}

// firstAddress reads the start of a list of addresses, or of a Forwarded header.
func firstAddress(value string) (netip.Addr, bool) {
	value, _, _ = strings.Cut(value, ",")
	if _, node, found := strings.Cut(strings.ToLower(value), "for="); found {
		value, _, _ = strings.Cut(node, ";")
	}
	value = strings.Trim(value, `" `)
	addr, err := netip.ParseAddr(strings.Trim(value, "[]"))
	if err != nil {
		withPort, _ := netip.ParseAddrPort(value)
		addr = withPort.Addr()
	}
	return addr.Unmap().WithZone(""), addr.IsValid()
}

// cure words the hint. header holds the real client, unless it is empty.
func (w *Addresses) cure(r *client.Request, header string, isPeer bool) Hint {
	front := r.Origin.Addr.String()
	h := Hint{Problem: "every client seems to come from one address, " + front + ", so all share its limits", Advice: "if that is your front server, "}
	switch {
	case len(w.fronts) > 1:
		h.Problem = "clients seem to come through a few addresses, such as " + front + ", and so share their limits"
		h.Advice, front = "if those are your front servers, ", "THEIR-NETWORKS"
	case isPrivate(r.Origin.Addr):
		h.Problem = strings.Replace(h.Problem, "one address", "one private address", 1)
	}
	// A CDN's header reaches us through a trusted server, so the CDN itself need not be listed.
	readable := header != "" && header != forwarded
	var flags []string
	if !r.Origin.Proxied || !isPeer && (header == forwardedFor || !readable) {
		flags = append(flags, "-trusted-proxy "+front)
	}
	inUse := cmp.Or(w.trust.Header, forwardedFor)
	if readable && !strings.EqualFold(header, inUse) && (r.Origin.Proxied || r.HTTP.Header[inUse] == nil) {
		flags = append(flags, "-client-ip-header "+header)
	}
	h.Flags = strings.Join(flags, " ")
	switch {
	case h.Flags == "":
		h.Advice += "have it send the client's address in " + inUse
	case readable:
		h.Advice += "add"
	default:
		h.Advice += "have it send the client's address in " + inUse + ", and add"
	}
	return h
}

// isPrivate includes carrier-grade NAT, which overlay networks use.
func isPrivate(a netip.Addr) bool {
	sharedSpace := netip.PrefixFrom(netip.AddrFrom4([4]byte{100, 64}), 10)
	return !a.IsGlobalUnicast() || a.IsPrivate() || sharedSpace.Contains(a)
}
