package pass

import (
	"net/http"
	"strconv"
	"time"

	"powxy/internal/client"
)

// cookieName is the name that scripts and offline solvers know.
const cookieName = "powxy"

// Cookies says how a pass travels.
type Cookies struct {
	// Lifetime is that of the longest grant. The cookie outlives it by the period of grace.
	Lifetime time.Duration
}

// Hosts returns the names under which a grant is good at host.
func (c *Cookies) Hosts(host string) []Tag {
	return []Tag{TagOf(host)}
}

// Take removes our cookies from r, and returns their values.
func (c *Cookies) Take(r *client.Request) []string {
	return client.TakeCookie(r.HTTP.Header, cookieName, nil)
}

// Set adds to h the cookie that holds a sealed pass.
func (c *Cookies) Set(h http.Header, r *client.Request, _ *Holder, value string) {
	attributes := "; Path=/; Max-Age=" + strconv.Itoa(int((c.Lifetime+GracePeriod)/time.Second)) + "; HttpOnly; SameSite=Lax"
	if r.Origin.Scheme == "https" {
		attributes += "; Secure"
	}
	h["Set-Cookie"] = append(h["Set-Cookie"], cookieName+"="+value+attributes)
}
