package dns

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"testing"

	"powxy/test/dnstest"
)

func TestServerSpellings(t *testing.T) {
	for server, want := range map[string]string{
		"192.0.2.53":          "192.0.2.53:53",
		"192.0.2.53:5353":     "192.0.2.53:5353",
		"2001:db8::53":        "[2001:db8::53]:53",
		"[2001:db8::53]":      "[2001:db8::53]:53",
		"[2001:db8::53]:5353": "[2001:db8::53]:5353",
		"unbound":             "unbound:53",
		"localhost:5353":      "localhost:5353",
		"192.0.2":             "",
		"192.0.2.53:0":        "",
		"192.0.2.53:65536":    "",
		"192.0.2.53:":         "",
		":53":                 "",
		"udp://192.0.2.53":    "",
		"192.0.2.1,192.0.2.2": "",
	} {
		if got, _ := withPort(server); got != want {
			t.Errorf("withPort(%q) = %q, want %q", server, got, want)
		}
		if _, err := NewResolver(server); (err != nil) != (want == "") {
			t.Errorf("NewResolver(%q): error %v", server, err)
		}
	}
}

func TestResolverAsksTheNamedServer(t *testing.T) {
	server := dnstest.New(t)
	server.Host("bot.example.test", "192.0.2.7", "2001:db8::7")
	server.PTR("2001:db8::7", "bot.example.test")
	server.Fail("broken.example.test")
	resolver, err := NewResolver(server.Addr())
	if err != nil {
		t.Fatal(err)
	}

	addrs, err := resolver.LookupNetIP(t.Context(), "ip6", "bot.example.test.")
	if want := []netip.Addr{netip.MustParseAddr("2001:db8::7")}; err != nil || !slices.Equal(addrs, want) {
		t.Errorf("addresses %v, %v; want %v", addrs, err, want)
	}
	names, err := resolver.LookupAddr(t.Context(), "2001:db8::7")
	if err != nil || !slices.Equal(names, []string{"bot.example.test."}) {
		t.Errorf("names %v, %v", names, err)
	}
	for name, notFound := range map[string]bool{"absent.example.test.": true, "broken.example.test.": false} {
		var dnsErr *net.DNSError
		if _, err := resolver.LookupHost(t.Context(), name); !errors.As(err, &dnsErr) || dnsErr.IsNotFound != notFound {
			t.Errorf("%s: error %v, want IsNotFound %t", name, err, notFound)
		}
	}
	if n := server.Queries("bot.example.test"); n != 1 {
		t.Errorf("the server saw %d queries, want 1", n)
	}
}
