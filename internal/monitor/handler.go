package monitor

import (
	"embed"
	"encoding/json"
	"io"
	"net/http"
	"path"
	"strings"
)

//go:embed page
var page embed.FS

const pagePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// Handler serves /healthz, /metrics and, at /, the status page. All of it is
// read-only. The page's URLs are relative, so it also works below a path.
//
// Requests are counted only if it has been called, which has to be before the first.
func (m *Monitor) Handler(state func() State) http.Handler {
	r, mux := m.Recorder, http.NewServeMux()
	r.tables = newTables()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		// Requests are still served without the shared store, and failing here
		// would take every instance out of service at once.
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		io.WriteString(w, "ok\n")
		if !state().storeUp() {
			io.WriteString(w, "the shared store cannot be reached; counting locally\n")
		}
	})
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		w.Write(r.metrics(state()))
	})
	mux.HandleFunc("GET /status.json", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		status := r.status(state())
		status.Hints = m.hints.All()
		json.NewEncoder(w).Encode(status)
	})
	// The types are spelled out because the system's own table may be wrong.
	types := map[string]string{
		".html": "text/html; charset=utf-8", ".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml",
	}
	files, _ := page.ReadDir("page")
	for _, file := range files {
		mux.HandleFunc("GET /"+strings.Replace(file.Name(), "index.html", "{$}", 1), func(w http.ResponseWriter, req *http.Request) {
			w.Header().Set("Content-Type", types[path.Ext(file.Name())])
			http.ServeFileFS(w, req, page, "page/"+file.Name())
		})
	}
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Content-Security-Policy", pagePolicy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		mux.ServeHTTP(w, req)
	})
}
