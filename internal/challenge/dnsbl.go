package challenge

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"powxy/internal/cache"
	"powxy/internal/client"
	"powxy/internal/textfile"
)

const (
	maxAddresses = 1 << 16
	maxLookups   = 256
	// retryLookup is how long an address passes unasked after its lookup failed.
	retryLookup = 30 * time.Second
	// maxZone leaves room in a name's 253 bytes for the 32 labels of an IPv6 address.
	maxZone = 253 - 64
)

// dnsbl passes the addresses that a DNS block list (RFC 5782) does not hold.
// A list that is down must not close the site, so a failed lookup passes.
type dnsbl struct {
	zone           string
	decay, timeout time.Duration
	resolver       *net.Resolver
	listed         *cache.Cache[netip.Addr, bool]
	tested         *cache.Cache[bool, bool] // by the verdict that a test entry should get
	lookups        chan struct{}
	report         func(error)
}

func defineDNSBL(d *definition) {
	b := &dnsbl{
		zone:     read(&d.settings, "zone", "dnsbl.dronebl.org", parseZone),
		decay:    d.duration("decay", time.Hour, time.Second, textfile.MaxDuration),
		timeout:  d.duration("timeout", time.Second, time.Millisecond, time.Minute),
		resolver: d.Resolver,
		listed:   cache.New[netip.Addr, bool](maxAddresses, d.Now),
		tested:   cache.New[bool, bool](2, d.Now),
		lookups:  make(chan struct{}, maxLookups),
		report:   d.reporter("block list lookup failed, so the client passes"),
	}
	if d.Lifetime == 0 {
		d.Lifetime = b.decay
	}
	d.Silent = b
}

func parseZone(text string) (string, error) {
	zone := strings.TrimSuffix(text, ".")
	for label := range strings.SplitSeq(zone, ".") {
		if len(zone) > maxZone || len(label) > 63 || !isWord(label) {
			return "", fmt.Errorf("%q is not a DNS name of at most %d bytes, such as dnsbl.example.org", text, maxZone)
		}
	}
	return zone, nil
}

func (b *dnsbl) Check(w http.ResponseWriter, r *client.Request) bool {
	addr := r.Origin.Addr.Unmap()
	listed, err := b.listed.Load(r.HTTP.Context(), addr, func() (bool, time.Duration) {
		listed, err := b.lookUp(addr)
		if err != nil {
			b.report(err)
			return false, min(retryLookup, b.decay)
		}
		return listed, b.decay
	})
	return err == nil && !listed
}

// Holds asks no question, but heeds a listing that another request has found.
func (b *dnsbl) Holds(r *client.Request) bool {
	listed, _ := b.listed.Get(r.Origin.Addr.Unmap())
	return !listed
}

func (b *dnsbl) lookUp(addr netip.Addr) (listed bool, err error) {
	select {
	case b.lookups <- struct{}{}:
		defer func() { <-b.lookups }()
	default:
		return false, fmt.Errorf("%d lookups are under way already", maxLookups)
	}
	if listed, err = b.ask(addr); err != nil || b.canSay(!listed) {
		return listed, err
	}
	if listed {
		return false, errors.New("the list holds even 127.0.0.1, as one does that has closed; choose another zone")
	}
	return false, errors.New("the list lacks its test entry, 127.0.0.2; it may be misspelt, refuse your resolver, or have closed")
}

// canSay reports whether the list ever gives this verdict. One that works holds
// 127.0.0.2 and not 127.0.0.1 (RFC 5782, section 5). A test that fails proves nothing.
func (b *dnsbl) canSay(listed bool) bool {
	can, _ := b.tested.Load(context.Background(), listed, func() (bool, time.Duration) {
		entry := [4]byte{127, 0, 0, 1}
		if listed {
			entry[3] = 2
		}
		got, err := b.ask(netip.AddrFrom4(entry))
		if err != nil || got != listed {
			return err != nil, min(retryLookup, b.decay)
		}
		return true, b.decay
	})
	return can
}

func (b *dnsbl) ask(addr netip.Addr) (listed bool, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), b.timeout)
	defer cancel()
	// The final dot keeps the resolver from trying its search domains.
	answers, err := b.resolver.LookupNetIP(ctx, "ip4", reversed(addr)+b.zone+".")
	if failure := (*net.DNSError)(nil); errors.As(err, &failure) {
		if failure.IsNotFound {
			return false, nil
		}
		// The whole error holds the client's address and the zone, which may hold an access key.
		return false, errors.New(failure.Err)
	}
	if err == nil && !slices.ContainsFunc(answers, isListing) {
		err = fmt.Errorf("the list answered %v, which is no listing; it may refuse your resolver, or have closed", answers)
	}
	return err == nil, err
}

// reversed returns the labels that stand for addr, each with its dot (RFC 5782,
// sections 2.1 and 2.4).
func reversed(addr netip.Addr) string {
	var name []byte
	for _, b := range slices.Backward(addr.AsSlice()) {
		if addr.Is4() {
			name = append(strconv.AppendInt(name, int64(b), 10), '.')
		} else {
			name = fmt.Appendf(name, "%x.%x.", b&15, b>>4)
		}
	}
	return string(name)
}

// isListing tells a listing from the ways in which lists report an error:
// 127.0.0.1 and 127.255.255.0/24 for a refused query, and the public address
// of a parked domain once the list has closed.
func isListing(answer netip.Addr) bool {
	if answer = answer.Unmap(); !answer.Is4() {
		return false
	}
	a := answer.As4()
	return a[0] == 127 && a != [4]byte{127, 0, 0, 1} && (a[1] != 255 || a[2] != 255)
}
