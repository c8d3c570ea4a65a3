// Package dns makes the resolver that the crawler check and DNS block lists ask.
package dns

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// NewResolver returns a resolver that asks server, an address or name with an
// optional port. With "" it is the system's. Look names up with a final dot,
// or the system's search domains are tried as well.
func NewResolver(server string) (*net.Resolver, error) {
	if server == "" {
		return &net.Resolver{}, nil
	}
	address, ok := withPort(server)
	if !ok {
		return nil, fmt.Errorf("%q is not a DNS server; write its address, such as 192.0.2.53, 127.0.0.1:5353 or [2001:db8::53]:53", server)
	}
	return &net.Resolver{
		PreferGo: true,
		Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, address)
		},
	}, nil
}

func withPort(server string) (string, bool) {
	host, port, err := net.SplitHostPort(server)
	if err != nil {
		host, port = strings.TrimSuffix(strings.TrimPrefix(server, "["), "]"), "53"
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return "", false
	}
	if _, err := netip.ParseAddr(host); err != nil && !isName(host) {
		return "", false
	}
	return net.JoinHostPort(host, port), true
}

// isName tells a host name from a mistyped address, which has no letter.
func isName(host string) bool {
	host = strings.ToLower(host)
	const letters, others = "abcdefghijklmnopqrstuvwxyz", "0123456789.-_"
	return strings.ContainsAny(host, letters) && strings.Trim(host, letters+others) == ""
}
