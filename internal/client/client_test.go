package client

import (
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"testing"
)

func networks(list ...string) (prefixes []netip.Prefix) {
	for _, text := range list {
		prefixes = append(prefixes, netip.MustParsePrefix(text))
	}
	return prefixes
}

func TestTheClientAddress(t *testing.T) {
	const peer = "127.0.0.1"
	secondary, chain := Trust{Peer: true}, Trust{Networks: networks("127.0.0.0/8", "10.0.0.0/8")}
	for _, test := range []struct {
		trust Trust
		lines []string
		want  string
	}{
		{Trust{}, []string{"192.0.2.1"}, peer},
		{Trust{Networks: networks("10.0.0.0/8")}, []string{"192.0.2.1"}, peer},
		{secondary, nil, peer},
		{secondary, []string{""}, peer},
		{secondary, []string{"203.0.113.9, 192.0.2.1"}, "192.0.2.1"},
		{secondary, []string{"203.0.113.9, 10.1.2.3"}, "10.1.2.3"},
		{secondary, []string{"192.0.2.1:5000"}, "192.0.2.1"},
		{secondary, []string{"[2001:db8::1]:5000"}, "2001:db8::1"},
		{secondary, []string{`"[2001:db8::1]"`}, "2001:db8::1"},
		{secondary, []string{"fe80::1%eth0"}, "fe80::1"},
		{secondary, []string{"::ffff:192.0.2.1"}, "192.0.2.1"},
		{secondary, []string{",192.0.2.1 , ,"}, "192.0.2.1"},
		{secondary, []string{"203.0.113.9", "192.0.2.1", ""}, "192.0.2.1"},
		{secondary, []string{"192.0.2.1, unknown"}, peer},
		{chain, []string{"203.0.113.9, 192.0.2.1, 10.0.0.1", "10.0.0.2"}, "192.0.2.1"},
		{chain, []string{"10.0.0.3, 10.0.0.1"}, "10.0.0.3"},
		{chain, []string{"192.0.2.1, junk, 10.0.0.1"}, "10.0.0.1"},
		{Trust{Peer: true, Header: "Cf-Connecting-Ip"}, []string{"192.0.2.1"}, "198.51.100.5"},
		{Trust{Header: "Cf-Connecting-Ip"}, nil, peer},
	} {
		r := &http.Request{RemoteAddr: "[::ffff:127.0.0.1]:9", Header: http.Header{"X-Forwarded-For": test.lines, "Cf-Connecting-Ip": {"198.51.100.5"}}}
		if got := test.trust.Origin(r).Addr.String(); got != test.want {
			t.Errorf("%+v, %q: %s, want %s", test.trust, test.lines, got, test.want)
		}
	}
	unix := &http.Request{RemoteAddr: "@", Header: http.Header{"X-Forwarded-For": {"192.0.2.1"}, "X-Forwarded-Proto": {"HTTPS, http"}}}
	if o := new(Trust).Origin(unix); o.Addr.String() != "192.0.2.1" || o.Scheme != "https" {
		t.Errorf("from a Unix socket: %+v", o)
	}
}

func TestTargets(t *testing.T) {
	for uri, want := range map[string]string{
		"/a//b?q=100%;x": "/a//b q=100%;x", "http://h/a%2Fb?": "/a%2Fb ", "http://h?x": "/ x", "http://h": "/ ", "*": "* ",
		"/blame/x#/info/refs": "", "h:443": "", "mailto:x": "",
	} {
		if got, ok := ParseTarget(uri); ok != (want != "") || ok && got.Path+" "+got.Query != want {
			t.Errorf("%s: %+v, %t", uri, got, ok)
		}
	}
}

func FuzzForwardedHeaders(f *testing.F) {
	f.Add(`203.0.113.9, "[2001:db8::1]:80", 10.0.0.1`, "https")
	f.Fuzz(func(t *testing.T, claimed, proto string) {
		trust := Trust{Networks: networks("10.0.0.0/8")}
		r := &http.Request{RemoteAddr: "10.0.0.1:9", Header: http.Header{"X-Forwarded-For": {claimed}, "X-Forwarded-Proto": {proto}}}
		if o := trust.Origin(r); !o.Addr.IsValid() || o.Addr.Is4In6() || o.Addr.Zone() != "" || o.Scheme != "http" && o.Scheme != "https" {
			t.Fatalf("%+v", o)
		}
		// Whatever the client sent, the address that the proxy appends is the one.
		r.Header.Set("X-Forwarded-For", claimed+", 192.0.2.1")
		if o := trust.Origin(r); o.Addr.String() != "192.0.2.1" {
			t.Fatalf("%+v", o)
		}
	})
}

func FuzzLocalStaysOnTheSite(f *testing.F) {
	for _, seed := range []string{"//evil.test", `/\evil.test`, "/\t/evil.test", "http://a//b", "/./a?b"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, uri string) {
		target, _ := ParseTarget(uri)
		local := target.Local()
		if u, err := url.Parse(local); local[0] != '/' || strings.HasPrefix(local, `/\`) || strings.HasPrefix(local, "//") ||
			strings.ContainsAny(local, "\t\r\n") || err == nil && u.Host != "" {
			t.Fatalf("%q leads to %q", uri, local)
		}
	})
}

func FuzzTakeCookie(f *testing.F) {
	f.Add(`a=b; powxy = "x" ;powxy2=y; c=powxy`)
	f.Fuzz(func(t *testing.T, line string) {
		h := http.Header{"Cookie": {line, "powxy=last"}}
		var found []string
		TakeCookies(h, "powxy", func(name, value string) bool {
			found = append(found, value)
			return name == "powxy"
		})
		if left := (&http.Request{Header: h}).CookiesNamed("powxy"); len(left) > 0 || found[len(found)-1] != "last" {
			t.Fatalf("found %q, left %v", found, left)
		}
	})
}

func TestClientsAreGroupedIntoBlocks(t *testing.T) {
	for client, want := range map[string]string{
		"192.0.2.255":        "192.0.2.0/24",
		"::ffff:192.0.2.1":   "192.0.2.0/24",
		"2001:db8:a:b::1":    "2001:db8:a::/48",
		"fe80::1%wild\nzone": "fe80::/48",
	} {
		if got := Block(netip.MustParseAddr(client)).String(); got != want {
			t.Errorf("%q is in %s, want %s", client, got, want)
		}
	}
}
