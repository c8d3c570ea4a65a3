package forwardauth

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"powxy/internal/client"
)

// A Front is a server that forwards requests itself and asks us only whether it may.
type Front struct {
	// Each server's own headers are the only ones read: it overwrites those,
	// but passes on another server's as the visitor sent them.
	method, uri string

	// Resends is set for a server that cannot pass our refusal on. It takes 403
	// for an answer and then sends the refused request itself.
	Resends bool
}

// FrontNames lists the servers that ParseFront knows.
func FrontNames() []string {
	return []string{"nginx", "caddy", "traefik"}
}

// ParseFront returns the server of that name, or nil.
func ParseFront(name string) *Front {
	switch name {
	case "nginx":
		return &Front{method: "X-Original-Method", uri: "X-Original-Uri", Resends: true}
	case "caddy", "traefik":
		return &Front{method: "X-Forwarded-Method", uri: "X-Forwarded-Uri"}
	}
	return nil
}

// original turns the server's question into the request that it is about, less the body.
func (f *Front) original(question *http.Request, origin client.Origin) (*http.Request, error) {
	if !origin.Proxied {
		return nil, errors.New("the peer is not trusted; name it with -trusted-proxy")
	}
	for _, name := range []string{f.method, f.uri} {
		if values := question.Header[name]; len(values) != 1 || values[0] == "" {
			return nil, fmt.Errorf("the front server must set %s, once", name)
		}
	}
	r := question.WithContext(question.Context())
	r.Method, r.RequestURI = r.Header.Get(f.method), r.Header.Get(f.uri)
	r.Body, r.ContentLength = http.NoBody, 0
	if hosts := r.Header["X-Forwarded-Host"]; len(hosts) > 0 {
		r.Host = hosts[0]
		if len(hosts) > 1 || strings.ContainsAny(r.Host, ", /\\") {
			return nil, errors.New("the front server must set X-Forwarded-Host to one host")
		}
	} else if !f.Resends {
		return nil, errors.New("the front server must set X-Forwarded-Host")
	}
	return r, nil
}

// returnCookies hands the front server the cookies of r, which lacks ours, to
// send upstream. Traefik can only copy a header under its own name.
func returnCookies(h http.Header, r *http.Request) {
	cookies := strings.Join(r.Header["Cookie"], "; ")
	h.Set("Powxy-Cookie", cookies)
	if cookies != "" {
		h.Set("Cookie", cookies)
	}
}
