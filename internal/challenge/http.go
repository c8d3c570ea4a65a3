package challenge

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"powxy/internal/cache"
	"powxy/internal/client"
)

const (
	maxSessions = 1 << 16
	keepAnswer  = 30 * time.Second
	keepFailure = 2 * time.Second
	// keepMember is the longest that a grant holds without the backend being asked.
	keepMember = time.Hour

	// Questions about sessions that prove not to be signed in are limited for
	// each network, and for all together.
	networkBurst, networkInterval = 30, time.Second
	overallBurst, overallInterval = 200, time.Second / 50
)

// A session is a hash of what tells one client of the backend from another.
type session [sha256.Size]byte

// httpCheck passes the clients that a backend vouches for, typically those
// signed in to the forge.
type httpCheck struct {
	backend *backend
	cookie  string
	recheck float64
	chance  func() float64
	report  func(error)

	answers *cache.Cache[session, bool]
	// members is apart from answers, so that invented cookies cannot push them out.
	members             *cache.Cache[session, struct{}]
	perNetwork, overall *limiter
}

func defineHTTP(d *definition) {
	c := &httpCheck{
		backend:    readBackend(&d.settings),
		cookie:     read(&d.settings, "cookie", "", parseCookieName),
		recheck:    d.probability("verify-probability", 0.1),
		chance:     d.Chance,
		report:     d.reporter("the backend of an http challenge gave no verdict"),
		answers:    cache.New[session, bool](maxSessions, d.Now),
		members:    cache.New[session, struct{}](maxSessions, d.Now),
		perNetwork: newLimiter(networkBurst, networkInterval, d.Now),
		overall:    newLimiter(overallBurst, overallInterval, d.Now),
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
	if _, member := c.members.Get(s); member {
		if c.chance() >= c.recheck {
			return true
		}
		c.answers.Put(s, false, 0)
	}
	return c.vouchedFor(r, s)
}

// sessionOf reports false if the client lacks the named cookie.
func (c *httpCheck) sessionOf(r *client.Request) (session, bool) {
	var buf [512]byte
	text, found := buf[:0], c.cookie == ""
	// Request.Cookies would skip values that a forge accepts, such as JSON.
	for _, line := range r.HTTP.Header["Cookie"] {
		for pair := range strings.SplitSeq(line, ";") {
			if name, value, _ := strings.Cut(strings.TrimSpace(pair), "="); c.cookie == "" || name == c.cookie && value != "" {
				text, found = append(append(text, pair...), ';'), true
			}
		}
	}
	if !found {
		return session{}, false
	}
	text = r.Origin.Addr.AppendTo(append(text, '\n'))
	for _, part := range [...]string{r.Host, r.HTTP.UserAgent(), r.HTTP.Header.Get("Authorization")} {
		text = append(append(text, '\n'), part...)
	}
	return sha256.Sum256(text), true
}

func (c *httpCheck) vouchedFor(r *client.Request, s session) bool {
	good, _ := c.answers.Load(r.HTTP.Context(), s, func() (bool, time.Duration) { return c.ask(r, s) })
	return good
}

// ask returns the verdict, and how long it stands.
func (c *httpCheck) ask(r *client.Request, s session) (bool, time.Duration) {
	network := networkOf(r.Origin.Addr)
	_, member := c.members.Get(s)
	if !member && !c.mayAsk(network) {
		return false, 0
	}
	good, err := c.backend.ask(r)
	switch {
	case err != nil: // nobody gets in by an outage, and nobody is signed out by one
		c.report(err)
		return member, keepFailure
	case !good:
		c.members.Put(s, struct{}{}, 0)
		return false, keepAnswer
	case !member:
		c.perNetwork.refund(network)
		c.overall.refund(everybody())
	}
	c.members.Put(s, struct{}{}, keepMember)
	return true, keepAnswer
}

func (c *httpCheck) mayAsk(network netip.Prefix) bool {
	if !c.perNetwork.take(network) {
		return false
	}
	if !c.overall.take(everybody()) {
		c.perNetwork.refund(network)
		c.report(fmt.Errorf("not asked, since it has been refusing %d sessions a second", time.Second/overallInterval))
		return false
	}
	return true
}
