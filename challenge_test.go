package main

import (
	"encoding/base64"
	"fmt"
	"html"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"powxy/internal/challenge/pow"
)

func TestOnlyANavigationGetsThePage(t *testing.T) {
	c := newSite(t).visitor("192.0.2.1")
	for _, test := range []struct {
		headers []string
		page    bool
	}{
		{[]string{"Sec-Fetch-Dest: document"}, true},
		{[]string{"Sec-Fetch-Dest: iframe"}, true},
		{[]string{"Accept: text/html,*/*"}, true},
		{[]string{"Sec-Fetch-Dest: style", asPage}, false},
		{[]string{"Sec-Fetch-Dest: empty", asPage}, false},
		{[]string{"Accept: */*"}, false},
		{nil, false},
	} {
		r := c.get("/o/r", test.headers...)
		p, body := r.puzzle(t), html.UnescapeString(r.Body.String())
		isPage := strings.HasPrefix(r.Header().Get("Content-Type"), "text/html")
		if r.Code != 403 || r.Header().Get("Cache-Control") != "no-store" || r.Header().Get("Set-Cookie") != "" || isPage != test.page {
			t.Errorf("%q: status %d, headers %v", test.headers, r.Code, r.Header())
		}
		want := "powxy solve"
		if test.page {
			want = `data-identifier="` + base64.StdEncoding.EncodeToString(p.identifier[:])
		}
		if !strings.Contains(body, want) {
			t.Errorf("%q: the body lacks %s:\n%s", test.headers, want, body)
		}
	}
}

func TestTheCookieIsSecureExactlyOverHTTPS(t *testing.T) {
	for _, test := range []struct {
		args   []string
		proto  string
		secure bool
	}{
		{nil, "https", false},
		{[]string{"-secondary"}, "http", false},
		{[]string{"-secondary"}, "https", true},
	} {
		c := newSite(t, test.args...).visitor("192.0.2.1")
		p := c.get("/").puzzle(t)
		r := c.answer(p.token, p.nonce(), "X-Forwarded-Proto: "+test.proto)
		cookie := r.Result().Cookies()[0]
		if cookie.Secure != test.secure || !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode ||
			cookie.Path != "/" || cookie.MaxAge != 14*24*3600 || r.Header().Get("Cache-Control") != "no-store" {
			t.Errorf("%q %s: %v", test.args, test.proto, r.Header())
		}
	}
}

func TestADualStackClientSolvesOnce(t *testing.T) {
	const v6, v4, third = "2001:db8::1", "192.0.2.1", "198.51.100.1"
	c := newSite(t).visitor(v6)
	p := c.get("/").puzzle(t)
	c = c.at(v4)
	c.answer(p.token, p.nonce())
	for _, addr := range []string{v6, v4, v6, v4} {
		c.at(addr).reaches("/", true)
	}
	c.at(v6).answer(p.token, p.nonce())
	c = c.at(third)
	c.solve("/")
	for _, addr := range []string{third, v6, v4} {
		c.at(addr).reaches("/", true)
	}
}

func TestAChallengeOutlivesTheSettingsThatIssuedIt(t *testing.T) {
	for _, bits := range []string{"2", "4", "12"} {
		s := newSite(t)
		c := s.visitor("192.0.2.1")
		p := c.get("/").puzzle(t)
		s.restart("-difficulty", bits, "-rule", "hard challenge path=/hard difficulty=12")
		if r := c.answer(p.token, p.nonce()); r.Code != 303 {
			t.Errorf("now at %s bits: status %d", bits, r.Code)
		}
		c.reaches("/", true)
		c.reaches("/hard", false)
	}
}

func TestANonceIsReadAsPeoplePasteIt(t *testing.T) {
	c := newSite(t, "-difficulty", "0").visitor("192.0.2.1")
	for _, pasted := range []string{"+/+/+w==", " +/+/+w==\r\n", "+/+/+w", "-_-_-w", "+/+/\n+w=="} {
		if r := c.at("192.0.2.1").answer(c.get("/").puzzle(t).token, pasted); r.Code != 303 {
			t.Errorf("%q: status %d", pasted, r.Code)
		}
	}
}

func TestBadAnswersEarnNothing(t *testing.T) {
	s := newSite(t, "-difficulty", "8")
	c := s.visitor("192.0.2.1")
	p := c.get("/o/r?x=1").puzzle(t)
	var short []byte
	for i := 0; !pow.Verify(&p.identifier, short, 7) || pow.Verify(&p.identifier, short, 8); i++ {
		short = fmt.Append(nil, i)
	}
	foreign := newSite(t).visitor("192.0.2.1").get("/").puzzle(t)
	elsewhere := c.at(c.addr)
	elsewhere.host = "other.test"
	for name, test := range map[string]struct {
		r    response
		want int
	}{
		"one bit short":  {c.answer(p.token, base64.StdEncoding.EncodeToString(short)), 403},
		"not base64":     {c.answer(p.token, "<b>"), 403},
		"no token":       {c.answer("", p.nonce()), 400},
		"a cut token":    {c.answer(p.token[:len(p.token)-4], p.nonce()), 403},
		"another key":    {c.answer(foreign.token, foreign.nonce()), 403},
		"another host":   {elsewhere.answer(p.token, p.nonce()), 403},
		"past the limit": {c.answer(p.token, p.nonce()+strings.Repeat(" ", 8<<10)), 413},
		"by PUT":         {c.do("PUT", "/.powxy/answer?token="+p.token, ""), 400},
	} {
		if test.r.Code != test.want || test.r.Header().Get("Set-Cookie") != "" {
			t.Errorf("%s: status %d, want %d; headers %v", name, test.r.Code, test.want, test.r.Header())
		}
	}
	c.cookie = p.token
	c.reaches("/", false)

	s.advance(31 * time.Minute)
	r := c.answer(p.token, p.nonce(), asPage)
	if r.Code != 403 || !strings.Contains(html.UnescapeString(r.Body.String()), `href="/o/r?x=1"`) {
		t.Errorf("an expired token should lead back to the page: %d\n%s", r.Code, r.Body)
	}
}

func TestOneAnswerEarnsOneGrant(t *testing.T) {
	s := newSite(t, "-pass-requests", "5", "-pass-lifetime", "10m")
	c := s.visitor("192.0.2.1")
	p := c.get("/").puzzle(t)
	nonce, tabs := p.nonce(), make([]*visitor, 100)
	var wg sync.WaitGroup
	for i := range tabs {
		tabs[i] = c.at(c.addr)
		wg.Go(func() { tabs[i].answer(p.token, nonce) })
	}
	wg.Wait()
	s.advance(5 * time.Minute)
	c.answer(p.token, nonce)
	for _, tab := range tabs {
		if tab.get("/"); tab.cookie == "" || tab.cookie != c.cookie {
			t.Fatalf("cookies differ: %q and %q", tab.cookie, c.cookie)
		}
	}
	if n := len(s.received()); n != 5 {
		t.Errorf("%d requests were forwarded, want 5", n)
	}
	if r := s.visitor("198.51.100.1").answer(p.token, nonce); r.Code != 403 {
		t.Errorf("from a further client: status %d", r.Code)
	}
}

func TestTheRedirectStaysOnThisSite(t *testing.T) {
	s := newSite(t)
	for target, want := range map[string]string{
		"/o/r?x=1&y=%26;z":               "/o/r?x=1&y=%26;z",
		"//evil.test/x":                  "/.//evil.test/x",
		`/\evil.test`:                    "/%5Cevil.test",
		"http://evil.test//evil.test":    "/.//evil.test",
		"/é":                             "/%C3%A9",
		"/" + strings.Repeat("x", 20000): "/",
	} {
		c := s.visitor("192.0.2.1")
		p := c.get(target).puzzle(t)
		if got := c.answer(p.token, p.nonce()).Header().Get("Location"); got != want {
			t.Errorf("%.40s leads to %q, want %q", target, got, want)
		}
	}
}

func TestMarkupInARequestStaysText(t *testing.T) {
	s := newSite(t, "-observe=false", "-rule", "no deny path=/no/**")
	const markup = `"'><svg/onload=x>`
	c := s.visitor("192.0.2.1")
	c.agent, c.host = markup, markup
	for _, r := range []response{
		c.get("/"+markup+"?"+markup, asPage),
		c.get("/no/"+markup, asPage),
		c.get("/.powxy/"+markup, asPage),
		c.do("POST", "/"+markup, "a="+markup, asPage, asForm),
		c.answer(markup, markup, asPage),
	} {
		if body := r.Body.String(); strings.Contains(body, "<svg/onload") || !strings.Contains(body, "<html") {
			t.Errorf("status %d:\n%s", r.Code, body)
		}
	}
}

func TestAPageCanAskWhetherItsPassArrived(t *testing.T) {
	s := newSite(t, "-pass-requests", "1")
	c := s.visitor("192.0.2.1")
	c.solve("/")
	c.reaches("/", true)
	s.advance(time.Second)
	waiting := c.get("/a").puzzle(t)
	check := func(c *visitor, want string, status int) {
		t.Helper()
		if got := c.get("/.powxy/check?token=" + waiting.token).Body.String(); got != want {
			t.Errorf("check says %q, want %q", got, want)
		}
		if got := c.get("/.powxy/return?token=" + waiting.token).Code; got != status {
			t.Errorf("with %q, return gives %d, want %d", want, got, status)
		}
	}
	check(c, "none", 403) // the spent grant does not count
	c.solve("/b")
	check(c, "pass", 303)
	check(c.at("198.51.100.1"), "moved", 403)
	s.advance(time.Hour)
	check(c, "expired", 403)
}

func TestThePrefixMovesEveryRoute(t *testing.T) {
	c := newSite(t, "-prefix", "/git/.powxy").visitor("192.0.2.1")
	r := c.get("/git/o/r", asPage)
	if header := r.Header().Get("Powxy-Challenge"); !strings.HasSuffix(header, `answer="/git/.powxy/answer"`) || strings.Contains(r.Body.String(), `"/.powxy/`) {
		t.Errorf("%s\n%s", header, r.Body)
	}
	c.solve("/git/o/r")
	c.reaches("/.powxy/answer", true)
	if r := c.get("/git/.powxy/solver.py"); r.Code != 200 || r.forwarded() {
		t.Errorf("the solver: status %d", r.Code)
	}
}
