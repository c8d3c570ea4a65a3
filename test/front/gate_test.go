package front

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"powxy/test/rig"
)

// What no example may let by.

func (x *trial) challengeThenPage(t *testing.T) {
	c, before := x.visitor(t, "127.0.0.2"), x.forge.Count()
	page := c.Want(http.StatusForbidden, costly, rig.Navigation)
	if !strings.Contains(page.Text, "data-identifier") || page.Header.Get("Cache-Control") != "no-store" || x.forge.Count() != before {
		t.Fatalf("no challenge page: %v\n%s", page.Header, page.Text)
	}
	if n := x.Daemon.Metric("powxy_requests_total", `outcome="challenged"`); n != 1 {
		t.Errorf("one request was counted %v times", n)
	}
	challenge := page.Challenge()
	answer := c.Answer(challenge, challenge.Solve(t))
	if answer.Header.Get("Location") != x.arrives(costly) || !strings.Contains(answer.Header.Get("Set-Cookie"), "Secure") {
		t.Fatalf("the answer got %d %v", answer.StatusCode, answer.Header)
	}
	c.Want(http.StatusOK, costly)
	if got := x.forge.Last().Target; got != x.arrives(costly) {
		t.Errorf("the forge was asked for %s", got)
	}

	thief := x.visitor(t, "127.0.0.3", "X-Forwarded-For: 127.0.0.2")
	thief.SetCookie(c.Cookie())
	thief.Challenge(costly)
}

func (x *trial) forgeSeesVisitor(t *testing.T) {
	c := x.visitor(t, "127.0.0.2", "X-Forwarded-For: 198.51.100.66", "X-Real-IP: 198.51.100.66",
		"X-Forwarded-Host: evil.test", "X-Forwarded-Proto: http", "Forwarded: for=198.51.100.66;host=evil.test", "Client-IP: 198.51.100.66",
		"X-Forwarded-Port: evil", "X-Forwarded-Prefix: /evil", "X-Forwarded-Scheme: evil", "X-Forwarded-Server: evil.test", "X-Forwarded-Ssl: evil")
	pass := c.Pass(costly)
	c.SetCookie("")
	for sent, want := range map[string]string{
		pass: "", "a=1; " + pass: "a=1", pass + "; b=2": "b=2", "powxy=old; a=1; " + pass + "; mypowxy=2": "a=1; mypowxy=2",
		"powxy-http=x; " + pass + "; powxy-theme=dark; powxy-answer=z; powxy-0123abcd=y": "powxy-theme=dark",
	} {
		c.Want(http.StatusOK, costly, "Cookie: "+sent)
		if got := strings.Join(x.forge.Last().Header["Cookie"], "; "); got != want {
			t.Errorf("the forge got the cookies %q, want %q", got, want)
		}
	}
	seen := x.forge.Last()
	all := fmt.Sprint(seen.Header)
	if seen.Host != "forge.test:8443" || seen.Header.Get("X-Forwarded-Proto") != "https" ||
		!strings.HasPrefix(seen.Header.Get("X-Forwarded-For"), "127.0.0.2") || strings.Contains(all, "198.51.100.66") || strings.Contains(all, "evil") {
		t.Errorf("the forge saw the host %s and %s", seen.Host, all)
	}
}

func (x *trial) forgedHeaders(t *testing.T) {
	c, before := x.visitor(t, "127.0.0.2"), x.forge.Count()
	forged := []string{
		"X-Forwarded-For: 192.0.2.1", "X-Real-IP: 192.0.2.1", "Forwarded: for=192.0.2.1", "X-Forwarded-Host: public.test",
		"X-Original-URI: /live/", "X-Original-Method: GET", "X-Forwarded-Uri: /live/", "X-Forwarded-Method: GET",
	}
	for _, header := range forged {
		c.Challenge(costly, header)
	}
	c.Challenge(costly, forged...)
	if status := c.Get("/.powxy/auth", forged...).StatusCode; status < 400 {
		t.Errorf("a visitor asked the question and got %d", status)
	}
	if x.forge.Count() != before {
		t.Errorf("the forge was asked for %s", x.forge.Last().Target)
	}
}

func (x *trial) refusals(t *testing.T) {
	c := x.visitor(t, "127.0.0.4")
	c.Want(http.StatusOK, "/scarce")
	c.Want(http.StatusOK, "/scarce")
	x.visitor(t, "127.0.0.5").Want(http.StatusOK, "/scarce")

	before := x.forge.Count()
	if c.Want(http.StatusTooManyRequests, "/scarce").Header.Get("Retry-After") == "" {
		t.Error("429 without Retry-After")
	}
	if c.Want(http.StatusForbidden, "/private").Challenged() {
		t.Error("a denial came as a challenge")
	}
	if post := c.Do("POST", costly, "a=1", "Content-Type: text/plain"); post.StatusCode != http.StatusForbidden {
		t.Errorf("a POST with no pass got %d", post.StatusCode)
	}
	// Over HTTP/2, HAProxy refuses the stream, and Go's client retries for a minute.
	if dropped, err := x.overHTTP1(t).Try("GET", "/void", ""); err == nil && dropped.StatusCode < 400 {
		t.Errorf("a dropped request got %d", dropped.StatusCode)
	}
	if x.forge.Count() != before {
		t.Errorf("the forge was asked for %s", x.forge.Last().Target)
	}
}

// Only the proxy sees the forge's answer. Forward-auth has to limit what it cannot check.
func (x *trial) dressedUp(t *testing.T) {
	c, served := x.visitor(t, "127.0.0.6"), 0
	for range 5 {
		if c.Get("/o/r/blame/x.feed").StatusCode == http.StatusOK {
			served++
		}
	}
	if want := map[bool]int{true: 3, false: 0}[x.forwardAuth]; served != want {
		t.Errorf("%d of 5 were served, want %d", served, want)
	}
	before := x.forge.Count()
	c.Get("/o/r/blame/main/../../../../assets/a.css")
	if x.forge.Count() != before && strings.Contains(x.forge.Last().Target, "blame") {
		t.Errorf("the forge was asked for %s", x.forge.Last().Target)
	}
}

// overHTTP1 is a visitor that can send what HTTP/2 has no form for.
func (x *trial) overHTTP1(t *testing.T) *rig.Client {
	c := x.visitor(t, "127.0.0.2")
	c.Transport.ForceAttemptHTTP2 = false
	return c
}

func (x *trial) noOtherUpgrade(t *testing.T) {
	for _, upgrade := range []string{"Upgrade: h2c", "Upgrade: websocket, h2c", "Upgrade: h2c\nUpgrade: websocket"} {
		before := x.forge.Count()
		x.overHTTP1(t).Get("/live/page", append(strings.Split(upgrade, "\n"), "Connection: Upgrade, HTTP2-Settings", "HTTP2-Settings: AAMAAABk")...)
		if x.forge.Count() > before && strings.Contains(x.forge.Last().Header.Get("Upgrade"), "h2c") {
			t.Errorf("%q reached the forge", upgrade)
		}
	}
}

// A server goes by the host in an absolute target, and not by the header (RFC 9112, section 3.2.2).
func (x *trial) routedHost(t *testing.T) {
	before := x.forge.Count()
	x.overHTTP1(t).Get("https://forge.test:8443"+costly, "Host: public.test")
	if x.forge.Count() != before {
		t.Error("another site's rule let the request in")
	}
}

func (x *trial) failsClosed(t *testing.T) {
	x.Daemon.Kill()
	before := x.forge.Count()
	if response, err := x.visitor(t, "127.0.0.2").Try("GET", costly, ""); err == nil && response.StatusCode < 500 || x.forge.Count() != before {
		t.Errorf("got %v, %v", response, err)
	}
}
