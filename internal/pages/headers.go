package pages

import (
	"net/http"
	"strconv"
	"strings"

	"powxy/internal/listen/gather"
)

// The policies leave out form-action, with which browsers would also block the
// upstream's redirect to a sign-in on another site, and frame-ancestors, so
// that a framed challenge can explain itself.
const (
	basePolicy   = "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
	scriptPolicy = "script-src 'self' 'wasm-unsafe-eval'"
	// A worker runs under the policy that its own script came with.
	workerPolicy = "default-src 'self'; " + scriptPolicy
	inertPolicy  = "default-src 'none'"
)

// headers holds header values that all responses share, since Header.Set
// would allocate each anew. Their capacity is their length, so Header.Add
// copies them.
type headers struct {
	html, text, noStore, noSniff                           []string
	pagePolicy, headStartPolicy, customPolicy, inertPolicy []string
}

func newHeaders(s scripts) headers {
	const workers = "; worker-src 'self' blob:"
	page := strings.TrimSpace(basePolicy + scriptPolicy + " " + s.retry.source)
	return headers{
		html:            []string{"text/html; charset=utf-8"},
		text:            []string{"text/plain; charset=utf-8"},
		noStore:         []string{"no-store"},
		noSniff:         []string{"nosniff"},
		pagePolicy:      []string{page + workers},
		headStartPolicy: []string{basePolicy + scriptPolicy + " " + s.headStart.source + workers},
		customPolicy:    []string{page + " blob:"},
		inertPolicy:     []string{inertPolicy},
	}
}

// smallBody leaves room for a head in the 4 KiB that net/http sends in one write.
const smallBody = 3400

// send writes a response that was made for one client. net/http copies and
// sorts the headers of each, so what can be a meta tag is in layout.html.
func (s *headers) send(w http.ResponseWriter, r *http.Request, status int, contentType, policy []string, body []byte) {
	h := w.Header()
	h["Content-Type"] = contentType
	h["Content-Length"] = []string{strconv.Itoa(len(body))}
	h["Cache-Control"] = s.noStore
	h["Content-Security-Policy"] = policy
	h["X-Content-Type-Options"] = s.noSniff
	w.WriteHeader(status)
	if out := gather.For(r); out != nil && len(body) > smallBody {
		out.Send(w, body)
	} else {
		w.Write(body)
	}
}
