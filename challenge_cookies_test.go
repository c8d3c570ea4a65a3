package main

import (
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
)

// A browser keeps cookies by their names, domains and schemes.
type browser struct {
	t   *testing.T
	jar *cookiejar.Jar
}

func newBrowser(t *testing.T) browser {
	jar, _ := cookiejar.New(nil)
	return browser{t, jar}
}

// open navigates to a URL of s, which has to be a -secondary to hear of https.
func (b browser) open(s *site, address string, headers ...string) response {
	u, _ := url.Parse(address)
	c := s.visitor("192.0.2.1")
	c.host = u.Host
	r, w := c.request("GET", u.RequestURI(), "", append(headers, asPage, "X-Forwarded-Proto: "+u.Scheme)...), httptest.NewRecorder()
	for _, cookie := range b.jar.Cookies(u) {
		r.AddCookie(cookie)
	}
	s.ServeHTTP(w, r)
	b.jar.SetCookies(u, w.Result().Cookies())
	return response{w}
}

// solve gets to a URL as a puzzle's page does, and returns the names of the cookies that came with it.
func (b browser) solve(s *site, address string) (names []string) {
	b.t.Helper()
	r := b.open(s, address, answerCookie(b.open(s, address).puzzle(b.t)))
	if !r.forwarded() {
		b.t.Fatalf("%s: the answer got status %d", address, r.Code)
	}
	for _, cookie := range r.Result().Cookies() {
		if cookie.MaxAge > 0 {
			names = append(names, cookie.Name)
		}
	}
	return names
}

func (b browser) reaches(s *site, address string, want bool) {
	b.t.Helper()
	if r := b.open(s, address); r.forwarded() != want {
		b.t.Errorf("%s: status %d, forwarded %t", address, r.Code, r.forwarded())
	}
}

func answerCookie(p offered) string { return "Cookie: powxy-answer=" + p.token + "." + p.nonce() }

func TestAnAnswerInACookieOpensItsPageAndBecomesThePass(t *testing.T) {
	s := newSite(t, "-pass-requests", "2")
	s.respondWith(func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Cache-Control", "public, max-age=60") })
	c := s.visitor("192.0.2.1")
	answer := answerCookie(c.get("/o/r?x=1").puzzle(t))
	r := c.get("/o/r?x=1", asPage, answer+"; session=1")
	deleted := slices.ContainsFunc(r.Result().Cookies(), func(c *http.Cookie) bool { return c.Name == "powxy-answer" && c.MaxAge < 0 })
	if !r.forwarded() || !deleted || !strings.Contains(r.Header().Get("Cache-Control"), "private") {
		t.Fatalf("status %d, headers %v", r.Code, r.Header())
	}
	if got := s.received()[0].Header.Get("Cookie"); got != "session=1" {
		t.Errorf("the upstream got the cookies %q", got)
	}
	c.reaches("/other", true)
	c.reaches("/o/r?x=1", false, answer) // it is the same grant, with the same budget
	s.visitor("198.51.100.1").reaches("/o/r?x=1", false, answer)
}

func TestOtherAnswersInACookieEarnNothing(t *testing.T) {
	s := newSite(t, "-difficulty", "16", "-rule", "light challenge path=/light with=js-refresh", "-rule", "open allow path=/open")
	c := s.visitor("192.0.2.1")
	p := c.get("/a").puzzle(t)
	_, light, _ := strings.Cut(c.get("/light", asPage).Body.String(), "answer?token=")
	light, _, _ = strings.Cut(light, `"`)
	for name, test := range map[string]struct{ target, header string }{
		"no nonce":        {"/a", "Cookie: powxy-answer=" + p.token + ".!"},
		"no token":        {"/a", "Cookie: powxy-answer=."},
		"another URL":     {"/b", answerCookie(p)},
		"another key":     {"/a", answerCookie(newSite(t).visitor(c.addr).get("/a").puzzle(t))},
		"not of a puzzle": {"/light", "Cookie: powxy-answer=" + light + "."},
	} {
		if r := c.get(test.target, asPage, test.header); !r.challenged() || r.Header()["Set-Cookie"] != nil {
			t.Errorf("%s: status %d, headers %v", name, r.Code, r.Header())
		}
	}
	if c.reaches("/open", true, answerCookie(p)); s.received()[0].Header["Cookie"] != nil {
		t.Error("the upstream got the answer")
	}
}

func TestAnAnswerIsKeptWhenAFurtherChallengeFollows(t *testing.T) {
	s := newSite(t, "-rule", "hard challenge path=/hard difficulty=6")
	c := s.visitor("192.0.2.1")
	answer := answerCookie(c.get("/a").puzzle(t))
	s.reconfigure("-rule", "hard challenge path=/a difficulty=6")
	c.reaches("/a", false, asPage, answer)
	c.reaches("/b", true)
}

func TestTwoInstancesOnOneHostKeepTheirPasses(t *testing.T) {
	for _, scheme := range []string{"http", "https"} {
		for _, prefixes := range [][]string{{"/git/", "/cgit/"}, {"/", "/cgit/"}, {"/cgit/", "/"}} {
			b, sites := newBrowser(t), map[string]*site{}
			for _, prefix := range prefixes {
				address := scheme + "://forge.test" + prefix + "r"
				sites[address] = newSite(t, "-secondary", "-prefix", prefix+".powxy/")
				b.solve(sites[address], address)
			}
			for address, s := range sites {
				b.reaches(s, address, true)
				for _, r := range s.received() {
					if r.Header["Cookie"] != nil {
						t.Errorf("%s: the upstream got %q", address, r.Header["Cookie"])
					}
				}
			}
		}
	}
}

func TestPlainHTTPHasACookieThatNoSecureOneBlocks(t *testing.T) {
	s := newSite(t, "-secondary")
	if names := newBrowser(t).solve(s, "https://forge.test/"); !slices.Equal(names, []string{"powxy"}) {
		t.Errorf("over https: %q", names)
	}
	b := newBrowser(t)
	if names := b.solve(s, "http://forge.test/"); !slices.Equal(names, []string{"powxy", "powxy-http"}) {
		t.Errorf("over http: %q", names)
	}
	b.jar.SetCookies(&url.URL{Scheme: "http", Host: "forge.test"}, []*http.Cookie{{Name: "powxy", Path: "/", MaxAge: -1}})
	b.reaches(s, "http://forge.test/", true)
}

func TestADomainHasOnePassWithOneBudget(t *testing.T) {
	s := newSite(t, "-pass-domain", "forge.test", "-pass-requests", "3")
	b := newBrowser(t)
	b.solve(s, "http://git.forge.test/")
	for _, outsider := range []string{"notforge.test", "forge.test.example"} {
		c := s.visitor("192.0.2.1")
		c.host, c.cookie = outsider, b.jar.Cookies(&url.URL{Scheme: "http", Host: "forge.test"})[0].Value
		c.reaches("/", false)
	}
	b.reaches(s, "http://forge.test/", true)
	b.reaches(s, "http://static.forge.test:8080/", true)
	b.reaches(s, "http://todo.forge.test/", false)
}

func TestAPassFromBeforePassDomainStillOpensItsHost(t *testing.T) {
	s, b := newSite(t), newBrowser(t)
	b.solve(s, "http://git.forge.test/")
	s.reconfigure("-pass-domain", "forge.test")
	b.reaches(s, "http://git.forge.test/", true)
	b.solve(s, "http://todo.forge.test/")
	b.reaches(s, "http://git.forge.test/", true)
}
