// Package client works out who sent a request and what for: the address and
// scheme behind any trusted front proxies, and the target exactly as sent.
//
// It may import no other subject. Its forwardauth imports pages.
package client

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// Trust says whose forwarded headers are believed.
type Trust struct {
	Peer     bool           // the peer is a proxy, whatever its address
	Networks []netip.Prefix // so is every address in these
	Header   string         // in canonical form; read in place of X-Forwarded-For
}

// An Origin is where a request came from.
type Origin struct {
	Addr    netip.Addr
	Scheme  string // the one in the visitor's address bar
	Proxied bool   // the peer is a trusted proxy
}

// Lists reports whether addr is in one of the trusted networks.
func (t *Trust) Lists(addr netip.Addr) bool {
	addr = addr.Unmap().WithZone("")
	return slices.ContainsFunc(t.Networks, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// Origin returns the origin of r. The peer of a Unix socket has no address and
// can only be a local proxy, so it is trusted.
func (t *Trust) Origin(r *http.Request) Origin {
	o := Origin{Addr: netip.AddrFrom4([4]byte{127, 0, 0, 1}), Scheme: "http", Proxied: true}
	if peer, err := netip.ParseAddrPort(r.RemoteAddr); err == nil {
		o.Addr = peer.Addr().Unmap().WithZone("")
		o.Proxied = t.Peer || t.Lists(o.Addr)
	}
	if r.TLS != nil {
		o.Scheme = "https"
	}
	if !o.Proxied {
		return o
	}
	// A chain of proxies lists the visitor's own scheme first.
	switch proto, _, _ := strings.Cut(first(r.Header, "X-Forwarded-Proto"), ","); strings.ToLower(strings.TrimSpace(proto)) {
	case "https", "wss":
		o.Scheme = "https"
	case "http", "ws":
		o.Scheme = "http"
	}
	header := t.Header
	if header == "" {
		header = "X-Forwarded-For"
	}
	o.Addr = t.walk(r.Header[header], o.Addr)
	return o
}

// walk reads a list of hops from the right, where each proxy appends its peer,
// up to the first that is not trusted. What stands left of that one is the
// client's own invention.
func (t *Trust) walk(lines []string, addr netip.Addr) netip.Addr {
	for _, line := range slices.Backward(lines) {
		for line != "" {
			comma := strings.LastIndexByte(line, ',')
			item := strings.TrimSpace(line[comma+1:])
			line = line[:max(comma, 0)]
			if item == "" {
				continue
			}
			hop, ok := parseHop(item)
			if !ok {
				return addr
			}
			if addr = hop; !t.Lists(addr) {
				return addr
			}
		}
	}
	return addr
}

// parseHop reads an address with or without quotes, brackets and a port.
func parseHop(item string) (netip.Addr, bool) {
	item = strings.Trim(item, `"`)
	if bracketed, ok := strings.CutPrefix(item, "["); ok {
		item, _, _ = strings.Cut(bracketed, "]")
	} else if strings.Count(item, ":") == 1 {
		item, _, _ = strings.Cut(item, ":")
	}
	addr, err := netip.ParseAddr(item)
	return addr.Unmap().WithZone(""), err == nil
}

// Widths holds how many leading bits of an address name one client.
type Widths struct {
	IPv4, IPv6 int
}

// Network returns the network that stands for the client at addr.
func (w Widths) Network(addr netip.Addr) netip.Prefix {
	bits := w.IPv6
	if addr.Is4() {
		bits = w.IPv4
	}
	return netip.PrefixFrom(addr, bits).Masked()
}

// Block returns the /24 or /48 around addr: the smallest block that is routed by
// itself. Addresses in it are cheap to come by, and it is too wide to name a person.
func Block(addr netip.Addr) netip.Prefix {
	return Widths{IPv4: 24, IPv6: 48}.Network(addr.Unmap())
}

// first is Header.Get for a name that is in canonical form already.
func first(h http.Header, name string) string {
	if values := h[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}
