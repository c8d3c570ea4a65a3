package monitor

import (
	"net/http/httptest"
	"strings"
	"testing"

	"powxy/internal/store"
)

func TestAdminRoutes(t *testing.T) {
	storeDown := State{Store: store.Stats{Shared: true}}
	for _, test := range []struct {
		request         string
		state           State
		status          int
		mediaType, text string
	}{
		{"GET /healthz", State{}, 200, "text/plain", "ok\n"},
		{"HEAD /healthz", State{}, 200, "text/plain", ""},
		{"GET /healthz", storeDown, 200, "text/plain", "ok\nthe shared store cannot be reached"},
		{"GET /metrics", State{}, 200, "text/plain; version=0.0.4", "powxy_store_up 1"},
		{"GET /status.json", State{}, 200, "application/json", `"sites":[],"rules":[],"networks":[]`},
		{"GET /", State{}, 200, "text/html", "<title>powxy status</title>"},
		{"GET /status.js", State{}, 200, "text/javascript", "status.json"},
		{"GET /plot.js", State{}, 200, "text/javascript", "export"},
		{"GET /status.css", State{}, 200, "text/css", "prefers-color-scheme"},
		{"GET /icon.svg", State{}, 200, "image/svg+xml", "<svg"},
		{"GET /page/status.js", State{}, 404, "text/plain", ""},
		{"POST /metrics", State{}, 405, "text/plain", ""},
	} {
		method, target, _ := strings.Cut(test.request, " ")
		w := httptest.NewRecorder()
		newMonitor().Handler(func() State { return test.state }).ServeHTTP(w, httptest.NewRequest(method, target, nil))
		if w.Code != test.status || !strings.HasPrefix(w.Header().Get("Content-Type"), test.mediaType) || !strings.Contains(w.Body.String(), test.text) {
			t.Errorf("%s: %d %v %.200q", test.request, w.Code, w.Header(), w.Body)
		}
		if w.Header().Get("Cache-Control") != "no-store" || w.Header().Get("Content-Security-Policy") != pagePolicy {
			t.Errorf("%s: headers %v", test.request, w.Header())
		}
	}
}
