package forward

import (
	"net/http"
	"strings"
)

// IsShareable reports whether the headers of an answer invite a shared cache to
// keep it (RFC 9111, section 3).
func IsShareable(h http.Header) bool {
	control := strings.ToLower(strings.Join(h["Cache-Control"], ","))
	if strings.Contains(control, "no-store") || strings.Contains(control, "private") {
		return false
	}
	return strings.Contains(control, "public") || strings.Contains(control, "max-age") ||
		strings.Contains(control, "s-maxage") || h["Expires"] != nil
}

// ForbidCaching makes an answer fit to carry one client's cookie. CDNs and
// nginx let headers of their own overrule Cache-Control, so those go.
func ForbidCaching(res *http.Response) {
	h := res.Header
	shareable := IsShareable(h)
	for name := range h {
		if strings.HasSuffix(name, "-Cache-Control") || name == "Surrogate-Control" || name == "X-Accel-Expires" || name == "Expires" {
			delete(h, name)
		}
	}
	// A browser forgets what was typed into a no-store page, so an ordinary one is spared that.
	if shareable || res.Request.Method != http.MethodGet || strings.Contains(strings.ToLower(h.Get("Cache-Control")), "no-store") {
		h.Set("Cache-Control", "private, no-store")
	} else {
		h.Set("Cache-Control", "private, no-cache")
	}
}

// HasContent reports whether res is a success that gives the client something.
// The answer to a HEAD does too: it is the same work, and must match the GET.
func HasContent(res *http.Response) bool {
	return res.StatusCode/100 == 2 && res.StatusCode != http.StatusNoContent &&
		(res.ContentLength != 0 || res.Request.Method == http.MethodHead && res.Header["Content-Type"] != nil)
}

// DropContent leaves res its status and the headers that are not about its body.
func DropContent(res *http.Response) {
	res.Body.Close()
	res.Body, res.ContentLength, res.Trailer = http.NoBody, 0, nil
	for _, name := range []string{"Content-Type", "Content-Encoding", "Content-Length", "Content-Range", "Etag"} {
		delete(res.Header, name)
	}
}
