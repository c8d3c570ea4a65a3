package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestEachHostGoesToItsUpstream(t *testing.T) {
	s := newSite(t)
	s.reconfigure("-upstream", "*.pages.test="+s.upstream.URL+"/pages", "-upstream", "a.pages.test="+s.upstream.URL+"/a/")
	for host, want := range map[string]string{"x.pages.test": "/pages/robots.txt", "A.pages.test:80": "/a/robots.txt", "other.test": "/robots.txt"} {
		c := s.visitor("192.0.2.1")
		c.host = host
		c.reaches("/robots.txt", true)
		if got := s.received(); got[len(got)-1].RequestURI != want {
			t.Errorf("%s: the upstream got %s, want %s", host, got[len(got)-1].RequestURI, want)
		}
	}
}

func TestAnUpgradeCannotTunnelPastTheRules(t *testing.T) {
	s := newSite(t)
	s.visitor("192.0.2.1").reaches("/robots.txt", true, "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABk")
	if got := s.received()[0].Header; got.Get("Upgrade") != "" {
		t.Errorf("the upstream got %v", got)
	}
}

func TestASilentGrantStaysOffCacheableAnswers(t *testing.T) {
	backend := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer backend.Close()
	s := newSite(t, "-challenge", "member http url="+backend.URL+" cookie=session", "-rule", "members allow passes=member")
	s.respondWith(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "public, max-age=60")
		w.Header().Set("CDN-Cache-Control", "max-age=60")
	})
	c := s.visitor("192.0.2.1")
	if h := c.get("/logo.png", "Cookie: session=1").Header(); c.cookie != "" || h.Get("Cache-Control") != "public, max-age=60" {
		t.Errorf("an asset: %v", h)
	}
	if h := c.get("/", "Cookie: session=1", asPage).Header(); c.cookie == "" || h.Get("Cache-Control") != "private, no-store" || h.Get("CDN-Cache-Control") != "" {
		t.Errorf("a page: %v", h)
	}
	c.reaches("/", false) // signed out
}

func TestForwardAuth(t *testing.T) {
	nginx := func(uri string) []string { return []string{"X-Original-Method: GET", "X-Original-URI: " + uri} }
	caddy := func(uri string) []string {
		return []string{"X-Forwarded-Method: GET", "X-Forwarded-Uri: " + uri, "X-Forwarded-Host: forge.test"}
	}
	for _, test := range []struct {
		name, server, peer string
		headers            []string
		status             int
		challenged         bool
	}{
		{"allowed", "nginx", "127.0.0.1", nginx("/robots.txt"), 204, false},
		{"refused", "nginx", "127.0.0.1", nginx("/o/r"), 403, false},
		{"allowed", "caddy", "127.0.0.1", caddy("/robots.txt"), 204, false},
		{"refused", "traefik", "127.0.0.1", caddy("/o/r"), 403, true},
		{"dropped", "caddy", "127.0.0.1", caddy("/gone"), 403, false},
		{"no headers", "nginx", "127.0.0.1", nil, 403, false},
		{"another server's headers", "caddy", "127.0.0.1", nginx("/robots.txt"), 403, false},
		{"two URIs", "nginx", "127.0.0.1", append(nginx("/robots.txt"), "X-Original-URI: /o/r"), 403, false},
		{"an untrusted peer", "nginx", "192.0.2.1", nginx("/robots.txt"), 403, false},
	} {
		s := newSite(t, "-forward-auth", test.server, "-rule", "gone drop path=/gone")
		if r := s.visitor(test.peer).get("/.powxy/auth", test.headers...); r.Code != test.status || r.challenged() != test.challenged {
			t.Errorf("%s, %s: status %d, challenged %t", test.server, test.name, r.Code, r.challenged())
		}
	}

	s := newSite(t, "-forward-auth", "nginx", "-rule", "feed allow path=/feed expect=text/xml")
	c := s.visitor("127.0.0.1")
	c.solve("/o/r")
	if r := c.get("/.powxy/auth", append(nginx("/o/r"), "Cookie: a=b")...); r.Code != 204 || r.Header().Get("Powxy-Cookie") != "a=b" || r.Header().Get("Cookie") != "a=b" {
		t.Errorf("with a pass: status %d, headers %v", r.Code, r.Header())
	}
	c.cookie = ""
	allowed := 0
	for allowed < 1000 && c.get("/.powxy/auth", nginx("/feed")...).Code == 204 {
		allowed++
	}
	if r := c.get("/feed"); allowed != 600 || r.Code != 429 || len(s.received()) != 0 {
		t.Errorf("an unchecked exemption allowed %d and then gave %d", allowed, r.Code)
	}
	for i := range 2000 {
		if r := c.get("/.powxy/auth", nginx(fmt.Sprintf("/r.git/objects/%02x/%038x", i%256, i))...); r.Code != 204 {
			t.Fatalf("a dumb clone was stopped at object %d with %d", i, r.Code)
		}
	}
}
