package challenge

import (
	"crypto/sha256"
	"fmt"
	"iter"
	"net/http"
	"strings"
	"time"

	"powxy/internal/client"
)

// httpCheck passes the clients that a backend vouches for, typically those
// signed in to the forge.
type httpCheck struct {
	backend *backend
	cookie  string
	recheck float64
	chance  func() float64
	report  func(error)
	roster  *roster
}

func defineHTTP(d *definition) {
	c := &httpCheck{
		backend: readBackend(&d.settings),
		cookie:  read(&d.settings, "cookie", "", parseCookieName),
		recheck: d.probability("verify-probability", 0.1),
		chance:  d.Chance,
		report:  d.reporter("the backend of an http challenge gave no verdict"),
		roster:  newRoster(rosterLimits{burst: 200, perSecond: 50, keepStranger: keepAnswer, keepMember: time.Hour}, d.Now),
	}
	d.Silent, d.close = c, c.backend.transport.CloseIdleConnections
}

func parseCookieName(text string) (string, error) {
	if strings.ContainsAny(text, "=;, \t\"") {
		return "", fmt.Errorf("%q is not the name of one cookie, such as _gitlab_session", text)
	}
	return text, nil
}

func (c *httpCheck) Check(w http.ResponseWriter, r *client.Request) bool {
	s, ok := c.sessionOf(r)
	return ok && c.vouchedFor(r, s)
}

// Holds does not go by the grant alone, which stays in the client's cookie
// whatever the backend has said since, and would cover any invented session.
func (c *httpCheck) Holds(r *client.Request) bool {
	s, ok := c.sessionOf(r)
	if !ok {
		return false
	}
	if _, known := c.roster.members.Get(s); known {
		if c.chance() >= c.recheck {
			return true
		}
		c.roster.answers.Put(s, unasked, 0)
	}
	return c.vouchedFor(r, s)
}

// sessionOf reports false if the client lacks the named cookie.
func (c *httpCheck) sessionOf(r *client.Request) (session, bool) {
	var buf [512]byte
	text, found := buf[:0], c.cookie == ""
	for name, value := range cookiesOf(r) {
		if c.cookie == "" || name == c.cookie && value != "" {
			text, found = append(append(append(append(text, name...), '='), value...), ';'), true
		}
	}
	if !found {
		return session{}, false
	}
	text = r.Origin.Addr.AppendTo(append(text, '\n'))
	for _, part := range [...]string{r.Host, r.Agent, r.HTTP.Header.Get("Authorization")} {
		text = append(append(text, '\n'), part...)
	}
	return sha256.Sum256(text), true
}

func (c *httpCheck) vouchedFor(r *client.Request, s session) bool {
	return c.roster.standing(r, s, func(bool) (bool, error) { return c.backend.ask(r) }, c.report) == member
}

// cookiesOf yields each cookie's name and value. Request.Cookies would skip values
// that a forge accepts, such as JSON.
func cookiesOf(r *client.Request) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for _, line := range r.HTTP.Header["Cookie"] {
			for pair := range strings.SplitSeq(line, ";") {
				if name, value, _ := strings.Cut(strings.TrimSpace(pair), "="); !yield(name, value) {
					return
				}
			}
		}
	}
}
