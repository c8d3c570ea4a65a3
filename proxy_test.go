package main

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestAPassIsForOneNetworkAgentAndHost(t *testing.T) {
	s := newSite(t)
	c := s.visitor("2001:db8:1:1::1")
	c.reaches("/", false)
	c.solve("/", "Accept-Language: de", "Accept-Encoding: gzip")
	for name, test := range map[string]struct {
		change func(*visitor)
		want   bool
	}{
		"other headers":      {func(*visitor) {}, true},
		"the same /64":       {func(c *visitor) { c.addr = "2001:db8:1:1::ffff" }, true},
		"the host respelled": {func(c *visitor) { c.host = "FORGE.test.:8443" }, true},
		"another /64":        {func(c *visitor) { c.addr = "2001:db8:1:2::1" }, false},
		"another agent":      {func(c *visitor) { c.agent = "curl/8" }, false},
		"another host":       {func(c *visitor) { c.host = "other.test" }, false},
		"another key":        {func(c *visitor) { c.site = newSite(t) }, false},
	} {
		other := *c
		test.change(&other)
		if r := other.get("/", "Accept-Language: fr", "Accept-Encoding: br"); r.forwarded() != test.want {
			t.Errorf("%s: status %d", name, r.Code)
		}
	}
}

func TestOurCookieIsFoundAmongOthersAndKeptFromTheUpstream(t *testing.T) {
	s := newSite(t)
	c := s.visitor("192.0.2.1")
	c.solve("/")
	good := "powxy=" + c.cookie
	c.cookie = ""
	for line, want := range map[string]string{
		good:                  "",
		"powxy=junk; " + good: "",
		good + "; powxy=junk": "",
		strings.Repeat("powxy=junk; ", 100) + good:  "",
		`a="x y";b={"j":1}; ` + good + "; powxy2=z": `a="x y";b={"j":1}; powxy2=z`,
	} {
		c.reaches("/", true, "Cookie: "+line)
		got := s.received()
		if cookies := got[len(got)-1].Header.Get("Cookie"); cookies != want {
			t.Errorf("the upstream got %q, want %q", cookies, want)
		}
	}
}

func TestClaimsBuyNothing(t *testing.T) {
	s := newSite(t, "-rule", "office allow net=10.0.0.0/8")
	c := s.visitor("192.0.2.1")
	for _, c.agent = range []string{"curl/8", "git/2.39", "Googlebot/2.1", ""} {
		for _, claim := range []string{
			"Cookie: session=invented", "Authorization: Basic eDp5", "Git-Protocol: version=2",
			"X-Forwarded-For: 10.0.0.1", "X-Real-IP: 10.0.0.1", "X-Original-URI: /robots.txt",
		} {
			c.reaches("/o/r/blame/main/x.go", false, claim)
		}
	}
	if n := len(s.received()); n != 0 {
		t.Errorf("the upstream got %d requests", n)
	}
}

func TestTheUpstreamLearnsTheClientOnlyFromUs(t *testing.T) {
	claims := []string{
		"X-Forwarded-For: 10.9.9.9, 198.51.100.7", "X-Real-IP: 10.0.0.1", "X-Forwarded-Proto: https", "X-Forwarded-Host: front.test",
		"X-Original-URI: /x", "X-Original-URL: /x", "X_Real_IP: 10.0.0.1", "Powxy-Cookie: x", "X-Away-Path: /x", "Forwarded: for=10.0.0.1",
	}
	for _, test := range []struct {
		args []string
		want map[string]string
	}{
		{nil, map[string]string{"X-Forwarded-For": "192.0.2.1", "X-Real-Ip": "192.0.2.1", "X-Forwarded-Proto": "http", "X-Forwarded-Host": "forge.test:8443", "X-Original-Uri": ""}},
		{[]string{"-secondary"}, map[string]string{"X-Forwarded-For": "198.51.100.7", "X-Real-Ip": "198.51.100.7", "X-Forwarded-Proto": "https", "X-Forwarded-Host": "front.test"}},
	} {
		s := newSite(t, test.args...)
		c := s.visitor("192.0.2.1")
		c.host = "forge.test:8443"
		c.reaches("/robots.txt", true, claims...)
		got := s.received()[0]
		for _, name := range []string{"X-Original-Url", "X_real_ip", "Powxy-Cookie", "X-Away-Path", "Forwarded", "Accept-Encoding"} {
			test.want[name] = ""
		}
		for name, want := range test.want {
			if value := strings.Join(got.Header[name], "|"); value != want {
				t.Errorf("%q: %s is %q, want %q", test.args, name, value, want)
			}
		}
		if got.Host != c.host {
			t.Errorf("the Host is %q", got.Host)
		}
	}
}

func TestAnEasyGrantNeverOpensAHardRule(t *testing.T) {
	for _, means := range []string{"cookie", "address"} {
		s := newSite(t, "-pass-by", means, "-rule", "hard challenge path=/hard difficulty=10", "-rule", "easy challenge path=/easy difficulty=1")
		c := s.visitor("192.0.2.1")
		late := c.get("/easy").puzzle(t)
		c.solve("/easy")
		c.reaches("/easy", true)
		c.reaches("/", false)
		c.reaches("/hard", false)
		c.solve("/hard")
		c.answer(late.token, late.nonce())
		for _, target := range []string{"/hard", "/easy", "/", "/hard"} {
			c.reaches(target, true)
		}
	}
}

func TestGrantsLendEachOtherNothing(t *testing.T) {
	s := newSite(t, "-pass-lifetime", "1h", "-rule", "hard challenge path=/hard difficulty=10 requests=3")
	home := s.visitor("192.0.2.1")
	home.solve("/hard")
	s.advance(50 * time.Minute)
	away := home.at("198.51.100.1")
	away.solve("/")
	away.reaches("/hard", false) // not moved
	back := away.at("192.0.2.1")
	back.reaches("/hard", true)
	s.advance(11 * time.Minute)
	back.reaches("/hard", false) // not extended
	away.reaches("/", true)
}

func TestABudgetIsExactUnderConcurrency(t *testing.T) {
	for _, means := range []string{"cookie", "address"} {
		s := newSite(t, "-pass-by", means, "-rule", "blame challenge path=/*/*/blame/** cost=10")
		c := s.visitor("192.0.2.1")
		c.solve("/")
		var served, challenged atomic.Int64
		var wg sync.WaitGroup
		for range 20 {
			wg.Go(func() {
				for i := range 500 {
					if r := c.get(fmt.Sprintf("/o/r/blame/%d", i)); r.forwarded() {
						served.Add(1)
					} else if r.challenged() {
						challenged.Add(1)
					}
				}
			})
		}
		wg.Wait()
		if served.Load() != 200 || challenged.Load() != 9800 {
			t.Errorf("by %s: %d served and %d challenged, want 200 and 9800", means, served.Load(), challenged.Load())
		}
		s.advance(time.Second)
		c.solve("/")
		c.reaches("/o/r/blame/x", true)
	}
}

func TestHowManyRequestsOneSolveBuys(t *testing.T) {
	for _, test := range []struct {
		args []string
		want int
	}{
		{[]string{"-pass-requests", "3"}, 3},
		{[]string{"-pass-requests", "0"}, 50},
		{[]string{"-pass-requests", "25", "-rule", "r challenge cost=10"}, 2},
		{[]string{"-pass-requests", "5", "-rule", "r challenge cost=10"}, 1},
		{[]string{"-pass-requests", "3", "-rule", "r challenge cost=0"}, 50},
		{[]string{"-pass-requests", "3", "-rule", "r challenge requests=7"}, 7},
		{[]string{"-pass-requests", "3", "-challenge", "pow pow requests=5"}, 5},
		{[]string{"-pass-requests", "6", "-rule", "a require", "-rule", "b challenge cost=2"}, 3},
	} {
		c := newSite(t, test.args...).visitor("192.0.2.1")
		c.solve("/")
		got := 0
		for got < 50 && c.get("/").forwarded() {
			got++
		}
		if got != test.want {
			t.Errorf("%q: %d requests, want %d", test.args, got, test.want)
		}
	}
}

func TestLifetimeCountsFromTheSolve(t *testing.T) {
	for _, means := range []string{"cookie", "address"} {
		s := newSite(t, "-pass-by", means, "-pass-lifetime", "1h", "-rule", "long challenge path=/long lifetime=3h requests=2")
		c := s.visitor("192.0.2.1")
		p := c.get("/").puzzle(t)
		s.advance(20 * time.Minute)
		c.answer(p.token, p.nonce())
		s.advance(59 * time.Minute)
		c.reaches("/", true)
		s.advance(2 * time.Minute)
		c.reaches("/", false)
		s.advance(110 * time.Minute)
		c.reaches("/long", true)
		c.reaches("/long", false) // the first request is still counted
	}
}

func TestAClockSetBackLosesNoPassOrAnswer(t *testing.T) {
	s := newSite(t)
	c, other := s.visitor("192.0.2.1"), s.visitor("192.0.2.2")
	c.solve("/")
	p := other.get("/").puzzle(t)
	s.advance(-48 * time.Hour)
	c.reaches("/", true)
	other.answer(p.token, p.nonce())
	other.reaches("/", true)
}

func TestPassByAddressSetsNoCookie(t *testing.T) {
	s := newSite(t, "-pass-by", "address")
	c := s.visitor("2001:db8::1")
	p := c.get("/").puzzle(t)
	if r := c.at("192.0.2.1").answer(p.token, p.nonce()); r.Code != 303 || r.Header().Get("Set-Cookie") != "" {
		t.Fatalf("status %d, headers %v", r.Code, r.Header())
	}
	c.agent = "another program"
	c.reaches("/", true)
	c.at("192.0.2.1").reaches("/", true)
	c.at("192.0.2.2").reaches("/", false)
}
