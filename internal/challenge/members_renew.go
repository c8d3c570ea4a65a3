package challenge

import (
	"crypto/sha256"
	"net/http"
	"slices"
	"strings"
	"time"

	"powxy/internal/client"
)

// Gitea checks a remember-me cookie only by signing its owner in, and replaces the
// cookie as it does. So to ask is to use it up: we renew the session in the
// client's place, and must get the new cookies to it.

const (
	maxRenewals = 1 << 12
	// A renewal is kept until the client shows that it has the cookies, since the
	// answer that carries them may be lost, and then a little longer for its other tabs.
	keepUndelivered = 24 * time.Hour
)

// renew reports whether the client's remember-me cookie signed it in. The new
// cookies go into r, for the forge, and into w, for the client.
func (m *Members) renew(w http.ResponseWriter, r *client.Request, forge *Forge) bool {
	c, ok := forge.remember.from(r, forge.signInPath)
	if !ok || r.HTTP.Method != http.MethodGet && r.HTTP.Method != http.MethodHead {
		return false
	}
	if r.Target.Path == m.Base+forge.signInPath {
		// Here the forge does it all by itself, and knows where the member was going.
		return m.remembered.allow(networkOf(r.Origin.Addr), m.report) != nil
	}

	// Only the client that sent the old cookie may have the new ones.
	key := session(sha256.Sum256([]byte(strings.Join([]string{r.Host, c.value, r.Origin.Addr.String(), r.Agent}, "\n"))))
	cookies, _ := m.renewals.Load(r.HTTP.Context(), key, func() ([]*http.Cookie, time.Duration) {
		cookies := m.signIn(r, forge, c, key)
		if cookies == nil {
			return nil, 0
		}
		return cookies, keepUndelivered
	})
	if cookies == nil {
		return false
	}
	for _, cookie := range cookies {
		w.Header().Add("Set-Cookie", cookie.Raw)
	}
	w.Header().Add("Cache-Control", "private, no-store")
	replaceCookies(r, cookies)

	fresh, ok := forge.sessionOf(r)
	if !ok {
		return false
	}
	m.undelivered.Put(fresh.key(r), key, keepUndelivered)
	m.sessions.enrol(fresh.key(r), networkOf(r.Origin.Addr))
	return m.standing(m.sessions, r, fresh) == member
}

// signIn returns the cookies that the forge gives for a good remember-me cookie, or nil.
func (m *Members) signIn(r *client.Request, forge *Forge, c credential, key session) (cookies []*http.Cookie) {
	m.remembered.standing(r, key, func(known bool) (good bool, err error) {
		answer, _, err := m.ask(r, c, known)
		if err != nil {
			return false, err
		}
		given := lastingCookies(answer)
		for _, cookie := range given {
			good = good || forge.remember.is(cookie.Name, cookie.Value)
		}
		// Forgejo keeps the cookie as it is, so there only the session can tell.
		at := slices.IndexFunc(given, func(c *http.Cookie) bool { return forge.session.is(c.Name, c.Value) })
		if !good && answer.StatusCode/100 == 3 && at >= 0 {
			good, err = m.verify(r, credential{forge.sessionPath, "Cookie", given[at].Name + "=" + given[at].Value}, true)
		}
		if good {
			cookies = given
		} else if answer.StatusCode >= 400 {
			err = m.unexpected(r, c, answer)
		}
		return good, err
	}, m.report)
	return cookies
}

// lastingCookies returns the last value that an answer gives each cookie, and no deletions.
func lastingCookies(answer *http.Response) (cookies []*http.Cookie) {
	for _, cookie := range answer.Cookies() {
		cookies = slices.DeleteFunc(cookies, func(earlier *http.Cookie) bool { return earlier.Name == cookie.Name })
		if cookie.Value != "" && cookie.MaxAge >= 0 {
			cookies = append(cookies, cookie)
		}
	}
	return cookies
}

// replaceCookies makes r the request that the client would send after taking the cookies.
func replaceCookies(r *client.Request, cookies []*http.Cookie) {
	var pairs []string
	for name, value := range cookiesOf(r) {
		if !slices.ContainsFunc(cookies, func(c *http.Cookie) bool { return c.Name == name }) {
			pairs = append(pairs, name+"="+value)
		}
	}
	for _, cookie := range cookies {
		pairs = append(pairs, cookie.Name+"="+cookie.Value)
	}
	r.HTTP.Header.Set("Cookie", strings.Join(pairs, "; "))
}

// delivered lets the renewal that made this session, if any, run out soon.
func (m *Members) delivered(s session) {
	if key, ok := m.undelivered.Get(s); ok {
		m.undelivered.Put(s, key, 0)
		if cookies, ok := m.renewals.Get(key); ok {
			m.renewals.Put(key, cookies, keepAnswer)
		}
	}
}
