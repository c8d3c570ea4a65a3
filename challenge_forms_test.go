package main

import (
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestAPassThatRanOutStillCarriesTwentyPosts(t *testing.T) {
	for name, runOut := range map[string]func(*visitor){
		"spent":   func(c *visitor) { c.get("/") },
		"expired": func(c *visitor) { c.advance(7*24*time.Hour + 59*time.Minute) },
		"moved":   func(c *visitor) { c.addr = "198.51.100.1" },
	} {
		c := newSite(t, "-pass-requests", "1", "-pass-lifetime", "1h", "-rule", "hard challenge path=/hard difficulty=9").visitor("192.0.2.1")
		c.solve("/")
		runOut(c)
		c.reaches("/", false)
		if c.do("POST", "/hard", "x").forwarded() {
			t.Errorf("%s: an easy grant opened the hard rule", name)
		}
		sent := 0
		for sent < 50 && c.do([]string{"POST", "PUT", "DELETE"}[sent%3], "/comments", "x").forwarded() {
			sent++
		}
		if sent != 20 {
			t.Errorf("%s: %d were forwarded, want 20", name, sent)
		}
	}
	c := newSite(t, "-pass-lifetime", "1h").visitor("192.0.2.1")
	c.solve("/")
	c.advance(7*24*time.Hour + 61*time.Minute)
	if r := c.do("POST", "/comments", "x"); r.forwarded() || !strings.Contains(r.Body.String(), "Nothing was sent") {
		t.Errorf("after the seven days: %d %s", r.Code, r.Body)
	}
}

var sealedField = regexp.MustCompile(`name="?powxy-form"? value="([^"]+)"`)

// wrapper returns what the page posts when it has solved its puzzle.
func (r response) wrapper(t *testing.T) string {
	t.Helper()
	p, sealed := r.puzzle(t), sealedField.FindStringSubmatch(r.Body.String())
	if sealed == nil {
		t.Fatalf("the page carries no form:\n%.3000s", r.Body)
	}
	return "powxy-form=" + sealed[1] + "&token=" + p.token + "&powxy=" + url.QueryEscape(p.nonce())
}

func TestAFormIsCarriedThroughTheChallengeAndArrivesOnce(t *testing.T) {
	const target, origin = "/o/r/issues/1?x=1", "Origin: http://forge.test"
	for contentType, body := range map[string]string{
		"application/x-www-form-urlencoded":                "token=mine&powxy=mine&submit=1&a=%FF%0A&a=2",
		"application/x-www-form-urlencoded; charset=utf-8": "a=" + strings.Repeat("x", 1<<20-2),
		"multipart/form-data; boundary=B":                  "--B\r\nContent-Disposition: form-data; name=f; filename=a\r\n\r\n\x00\xff\n\r\n--B--\r\n",
	} {
		s := newSite(t)
		c := s.visitor("192.0.2.1")
		wrapper := c.do("POST", target, body, asPage, origin, "Content-Type: "+contentType, "Referer: http://forge.test/form").wrapper(t)

		// The tab slept until the token had expired, and gets a fresh one.
		s.advance(time.Hour)
		wrapper = c.do("POST", target, wrapper, asPage, asForm, origin).wrapper(t)
		if r := c.do("POST", target, wrapper, asPage, asForm, origin); !r.forwarded() || r.Header().Get("Cache-Control") != "private, no-store" {
			t.Fatalf("%s: status %d, headers %v", contentType, r.Code, r.Header())
		}
		if r := c.do("POST", target, wrapper, asPage, asForm, origin); r.Code != 409 {
			t.Errorf("%s, again: status %d", contentType, r.Code)
		}
		got := s.received()
		if len(got) != 1 || got[0].body != body || got[0].RequestURI != target ||
			got[0].Header.Get("Content-Type") != contentType || got[0].Referer() != "http://forge.test/form" {
			t.Errorf("%s: the upstream got %d requests, the first with %v and %.80q", contentType, len(got), got[0].Header, got[0].body)
		}
		c.reaches("/", true)
	}
}

func TestACarriedFormSurvivesADeadUpstream(t *testing.T) {
	s := newSite(t, "-upstream", "unix:"+t.TempDir()+"/absent")
	c := s.visitor("192.0.2.1")
	wrapper := c.do("POST", "/c", "a=1", asPage, asForm).wrapper(t)
	if r := c.do("POST", "/c", wrapper, asPage, asForm); r.Code != 502 {
		t.Fatalf("status %d", r.Code)
	}
	s.reconfigure()
	if r := c.do("POST", "/c", wrapper, asPage, asForm); !r.forwarded() || s.received()[0].body != "a=1" {
		t.Errorf("status %d", r.Code)
	}
}

func TestAFormThatCannotBeCarriedIsNeverSent(t *testing.T) {
	s := newSite(t)
	c := s.visitor("192.0.2.1")
	wrapper := c.do("POST", "/c", "a=1", asPage, asForm).wrapper(t)
	for name, test := range map[string]struct {
		target, body string
		headers      []string
	}{
		"cross-site":           {"/c", "a=1", []string{asForm, "Sec-Fetch-Site: cross-site"}},
		"a sibling domain":     {"/c", "a=1", []string{asForm, "Sec-Fetch-Site: same-site"}},
		"another origin":       {"/c", "a=1", []string{asForm, "Origin: http://evil.test"}},
		"a hidden origin":      {"/c", "a=1", []string{asForm, "Origin: null"}},
		"another referrer":     {"/c", "a=1", []string{asForm, "Referer: http://evil.test/"}},
		"too large":            {"/c", strings.Repeat("x", 1<<20+1), []string{asForm}},
		"not a form":           {"/c", "{}", []string{"Content-Type: text/plain"}},
		"a cross-site wrapper": {"/c", wrapper, []string{asForm, "Origin: http://evil.test"}},
		"a wrapper elsewhere":  {"/delete", wrapper, []string{asForm}},
		"an altered wrapper":   {"/c", strings.Replace(wrapper, "=A", "=B", 1), []string{asForm}},
	} {
		r := c.do("POST", test.target, test.body, append(test.headers, asPage)...)
		if body := r.Body.String(); r.Code/100 != 4 || sealedField.MatchString(body) || !strings.Contains(strings.ToLower(body), "nothing was sent") {
			t.Errorf("%s: status %d\n%.2000s", name, r.Code, body)
		}
	}
	if n := len(s.received()); n != 0 {
		t.Errorf("the upstream got %d requests", n)
	}
}

func FuzzAnswer(f *testing.F) {
	s := newSite(f, "-difficulty", "40")
	c := s.visitor("192.0.2.1")
	f.Add("application/x-www-form-urlencoded", "token="+c.get("/").puzzle(f).token+"&powxy=AAAA")
	f.Add("multipart/form-data; boundary=B", "--B\r\nContent-Disposition: form-data; name=token\r\n\r\nx\r\n--B--\r\n")
	f.Fuzz(func(t *testing.T, contentType, body string) {
		if r := c.do("POST", "/.powxy/answer", body, "Content-Type: "+contentType); r.Code/100 != 4 || c.cookie != "" {
			t.Fatalf("status %d", r.Code)
		}
	})
}
