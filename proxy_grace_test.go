package main

import (
	"fmt"
	"testing"
	"time"
)

const (
	asFetch   = "Sec-Fetch-Site: same-origin"
	asForeign = "Sec-Fetch-Site: cross-site"
)

// count returns how many such requests in a row are forwarded.
func (c *visitor) count(method, target string, headers ...string) (n int) {
	for n < 50_000 && c.do(method, target, "", headers...).forwarded() {
		n++
	}
	return n
}

func runOuts() map[string]func(*visitor) {
	return map[string]func(*visitor){
		"spent":   func(c *visitor) { c.count("GET", "/", asPage) },
		"expired": func(c *visitor) { c.advance(2 * time.Hour) },
		"moved":   func(c *visitor) { c.addr = "198.51.100.1" },
	}
}

func TestAPagesOwnFetchesHaveABoundedOverdraft(t *testing.T) {
	for name, runOut := range runOuts() {
		c := newSite(t, "-pass-requests", "40", "-pass-lifetime", "1h", "-rule", "diff challenge path=/diff cost=5",
			"-rule", "hard challenge path=/hard difficulty=9").visitor("192.0.2.1")
		c.reaches("/diff", false, asFetch)
		c.solve("/")
		runOut(c)
		c.reaches("/diff", false, asPage, asFetch)
		c.reaches("/diff", false, asForeign)
		c.reaches("/diff", false)
		c.reaches("/hard", false, asFetch)
		if n := c.count("GET", "/diff", asFetch); n != 40 {
			t.Errorf("%s: an overdraft of 200 bought %d fetches of cost 5", name, n)
		}
	}
}

func TestOverPlainHTTPAFetchShowsByWhatABrowserSends(t *testing.T) {
	c := newSite(t, "-pass-requests", "1").visitor("192.0.2.1")
	c.solve("/")
	c.reaches("/", true)
	c.reaches("/", true, "Accept-Language: en")
	c.reaches("/", true, "Referer: http://forge.test/")
	c.reaches("/", true, "Accept-Language: en", asPage, "HX-Request: true")
	c.reaches("/", false, "Accept-Language: en", asPage, "X-Requested-With: org.example.webview")
}

func TestATabThatKeepsPostingLeavesACommentItsGrace(t *testing.T) {
	for name, runOut := range runOuts() {
		for _, headers := range [][]string{nil, {asFetch}} {
			c := newSite(t, "-pass-requests", "3", "-pass-lifetime", "1h").visitor("192.0.2.1")
			c.solve("/")
			runOut(c)
			for job := range 3 {
				c.count("POST", fmt.Sprint("/o/r/actions/runs/5/jobs/", job), headers...)
			}
			sent := 0
			for sent < 50 && c.do("POST", fmt.Sprint("/o/r/issues/", sent, "/comments"), "x", headers...).forwarded() {
				sent++
			}
			if sent != 14 {
				t.Errorf("%s, %q: three such tabs left %d of 20 requests", name, headers, sent)
			}
		}
	}
}
