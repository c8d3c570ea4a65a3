package forward

import (
	"io"
	"net/http"
	"strings"
	"time"
)

// A writer passes the upstream's answer on without delay or addition.
type writer struct {
	http.ResponseWriter
	patience
	remaining int64 // of a body whose length is known
}

func (w *writer) WriteHeader(status int) {
	// net/http would guess a type where the upstream gave none.
	if h := w.Header(); status >= 200 && h["Content-Type"] == nil {
		h["Content-Type"] = nil
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *writer) Write(p []byte) (int, error) {
	defer w.resume(w.wait())
	n, err := w.ResponseWriter.Write(p)
	// ReverseProxy flushes only a body of unknown length.
	if w.remaining -= int64(n); w.remaining > 0 && err == nil {
		err = http.NewResponseController(w.ResponseWriter).Flush()
	}
	return n, err
}

func (w *writer) FlushError() error {
	defer w.resume(w.wait())
	return http.NewResponseController(w.ResponseWriter).Flush()
}

// Unwrap lets ReverseProxy take the connection over for a WebSocket.
func (w *writer) Unwrap() http.ResponseWriter {
	return w.ResponseWriter
}

// A reader is a request body on which a slot is held.
type reader struct {
	io.ReadCloser
	patience
}

func (r *reader) Read(p []byte) (int, error) {
	defer r.resume(r.wait())
	return r.ReadCloser.Read(p)
}

// maxWait is how long a client may keep one exchange waiting, in all, before
// its slot goes to another. Otherwise a few slow readers would close a route.
const maxWait = 2 * time.Second

// patience calls release once the waits for a client add up to maxWait.
type patience struct {
	release func()
	waited  time.Duration
	timer   *time.Timer
}

func (p *patience) wait() (since time.Time) {
	if p.release == nil {
		return since
	}
	if p.timer == nil {
		p.timer = time.AfterFunc(maxWait, p.release)
	} else {
		p.timer.Reset(maxWait - p.waited)
	}
	return time.Now()
}

func (p *patience) resume(since time.Time) {
	if p.release != nil {
		p.timer.Stop()
		p.waited += time.Since(since)
	}
}

func isStream(res *http.Response) bool {
	return res.StatusCode == http.StatusSwitchingProtocols || strings.HasPrefix(res.Header.Get("Content-Type"), "text/event-stream")
}
