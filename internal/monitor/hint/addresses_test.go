package hint

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"powxy/internal/client"
)

func TestTheHintAboutAFrontServer(t *testing.T) {
	secondary, direct := client.Trust{Peer: true}, client.Trust{}
	chosen := func(header string) client.Trust {
		return client.Trust{Peer: true, Header: http.CanonicalHeaderKey(header)}
	}
	behindTwo := client.Trust{Peer: true, Networks: []netip.Prefix{netip.MustParsePrefix("10.0.0.5/32")}}
	const agents, send = "User-Agent: agent #", "have it send the client's address in X-Forwarded-For"
	for name, test := range map[string]struct {
		trust   client.Trust
		peers   string // taken in turn
		headers string // a # counts up
		want    string // the end of the warning
	}{
		"only X-Real-IP":               {secondary, "127.0.0.1", "X-Real-IP: 192.0.2.#", "add -client-ip-header X-Real-IP"},
		"the same, with one visitor":   {secondary, "::1", "X-Real-IP: 192.0.2.7", "add -client-ip-header X-Real-IP"},
		"the same, on a Unix socket":   {direct, "@", "X-Real-IP: 2001:db8::#", "add -client-ip-header X-Real-IP"},
		"the same, on a public server": {secondary, "203.0.113.1", "X-Real-IP: 192.0.2.#", "add -client-ip-header X-Real-IP"},
		"the same, with no trust":      {direct, "10.0.0.5", "X-Real-IP: 192.0.2.#", "add -trusted-proxy 10.0.0.5 -client-ip-header X-Real-IP"},
		"only True-Client-IP":          {secondary, "127.0.0.1", "True-Client-IP: 192.0.2.#", "add -client-ip-header True-Client-IP"},
		"only Forwarded":               {secondary, "127.0.0.1", `Forwarded: proto=https;For="[2001:db8::#]:4711"`, send},
		"no trust":                     {direct, "127.0.0.1", "X-Forwarded-For: 192.0.2.#:80|X-Real-IP: 192.0.2.#", "add -trusted-proxy 127.0.0.1"},
		"no trust in a public server":  {direct, "203.0.113.1", "X-Forwarded-For: 192.0.2.#", "add -trusted-proxy 203.0.113.1"},
		"no trust in a CDN":            {direct, "203.0.113.#", "X-Forwarded-For: 192.0.2.#|CF-Connecting-IP: 192.0.2.#", "add -trusted-proxy THEIR-NETWORKS"},
		"a CDN before the server":      {secondary, "::1", "X-Forwarded-For: 203.0.113.#|CF-Connecting-IP: 192.0.2.#", "add -client-ip-header CF-Connecting-IP"},
		"a second, untrusted hop":      {secondary, "::1", "X-Forwarded-For: 192.0.2.#, 10.0.0.5", "add -trusted-proxy 10.0.0.5"},
		"the wrong header chosen":      {chosen("X-Real-IP"), "::1", "X-Forwarded-For: 192.0.2.#", "add -client-ip-header X-Forwarded-For"},
		"a server with no header":      {direct, "172.17.0.1", agents, send + ", and add -trusted-proxy 172.17.0.1"},
		"an overlay network":           {direct, "100.100.1.1", agents, send + ", and add -trusted-proxy 100.100.1.1"},
		"a Unix socket with no header": {direct, "@", agents, send},
		"a public one with no header":  {secondary, "203.0.113.1", agents, send},

		"one person trying it out":      {direct, "127.0.0.1", "User-Agent: Firefox", ""},
		"one person behind nginx":       {secondary, "::1", "X-Forwarded-For: 192.168.1.9", ""},
		"an office":                     {direct, "10.0.0.1 10.0.0.2", agents, ""},
		"one public address":            {direct, "192.0.2.7", agents, ""},
		"a company's proxy":             {direct, "192.0.2.7", "X-Forwarded-For: 10.0.0.#", ""},
		"a monitor among real visitors": {direct, "192.0.2.7" + strings.Repeat(" 127.0.0.1", 50), agents, ""},
		"all is well":                   {secondary, "::1", "X-Forwarded-For: 192.0.2.#|X-Real-IP: 192.0.2.#|" + agents, ""},
		"all is well behind two":        {behindTwo, "::1", "X-Forwarded-For: 192.0.2.#, 10.0.0.5|X-Real-IP: 10.0.0.5", ""},
		"all is well behind a CDN":      {chosen("CF-Connecting-IP"), "::1", "X-Forwarded-For: 203.0.113.#|CF-Connecting-IP: 192.0.2.#", ""},
	} {
		var log bytes.Buffer
		w, peers := WatchAddresses(NewList(slog.New(slog.NewTextHandler(&log, nil))), test.trust), strings.Fields(test.peers)
		for i := range 200 {
			see(w, i, peers[i%len(peers)], test.headers)
		}
		if got := log.String(); strings.Count(got, "\n") != min(len(test.want), 1) || test.want != "" && !strings.HasSuffix(got, ", "+test.want+"\"\n") {
			t.Errorf("%s: want %q at the end of %s", name, test.want, got)
		}
	}
}

func see(w *Addresses, n int, peer, headers string) {
	numbered := strings.NewReplacer("#", fmt.Sprint(n+1)).Replace
	r := &http.Request{RemoteAddr: peer, Header: http.Header{}}
	if addr, err := netip.ParseAddr(numbered(peer)); err == nil {
		r.RemoteAddr = netip.AddrPortFrom(addr, 4000).String()
	}
	for header := range strings.SplitSeq(numbered(headers), "|") {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Add(name, value)
	}
	w.See(&client.Request{HTTP: r, Agent: r.UserAgent(), Origin: w.trust.Origin(r)})
}

func TestAStrangerCannotAskToBeTrusted(t *testing.T) {
	hints := NewList(slog.New(slog.DiscardHandler))
	w := WatchAddresses(hints, client.Trust{})
	for i := range several {
		see(w, i, "198.51.100.#", "User-Agent: Firefox")
	}
	for i := range 200 {
		see(w, i, "203.0.113.1", "X-Forwarded-For: 192.0.2.#")
	}
	if got := hints.All(); len(got) > 0 {
		t.Error(got)
	}
}
