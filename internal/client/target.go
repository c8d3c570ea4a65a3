package client

import (
	"strings"
)

// A Target is the path and query of a request, byte for byte as they were sent.
type Target struct {
	URI         string // the path, and the query with its "?"
	Path, Query string
}

// ParseTarget splits a request target (RFC 9112, section 3.2). It refuses the
// authority form, and a fragment, which no client sends and at which some
// upstreams would cut the path after the rules have judged the whole.
func ParseTarget(uri string) (t Target, ok bool) {
	if strings.Contains(uri, "#") {
		return t, false
	}
	if !strings.HasPrefix(uri, "/") && uri != "*" {
		_, rest, absolute := strings.Cut(uri, "://")
		if !absolute {
			return t, false
		}
		uri = "/"
		if end := strings.IndexAny(rest, "/?"); end >= 0 {
			uri += strings.TrimPrefix(rest[end:], "/")
		}
	}
	t.URI = uri
	t.Path, t.Query, _ = strings.Cut(uri, "?")
	return t, true
}

// Local returns a URL that leads back to the target and to no other site.
// Browsers read "//host" and "/\host" as another host; "/.//host" is a path.
func (t Target) Local() string {
	if !strings.HasPrefix(t.Path, "/") {
		return "/"
	}
	local := t.URI
	if strings.Contains(t.Path, `\`) {
		local = strings.ReplaceAll(t.Path, `\`, "%5C") + t.URI[len(t.Path):]
	}
	local = Escape(local, func(c byte) bool { return c <= ' ' || c >= 0x7f })
	if strings.HasPrefix(local, "//") {
		return "/." + local
	}
	return local
}

// Escape percent-encodes the chosen bytes of s and leaves the others as they are.
func Escape(s string, chosen func(byte) bool) string {
	const hex = "0123456789ABCDEF"
	var escaped []byte
	done := 0
	for i := range len(s) {
		if c := s[i]; chosen(c) {
			escaped = append(append(escaped, s[done:i]...), '%', hex[c>>4], hex[c&15])
			done = i + 1
		}
	}
	if escaped == nil {
		return s
	}
	return string(escaped) + s[done:]
}
