package challenge

import (
	"context"
	"crypto/rand"
	"maps"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"powxy/internal/client"
)

// The most requests that are held at once, in all and for one network.
const (
	maxHeld           = 1024
	maxHeldPerNetwork = 32
)

// Chromium drops a 103 that comes before it has begun to read the response, as
// one from nearby does on a busy device. So the hint is repeated, at growing pauses.
const (
	maxHints   = 4
	firstPause = 30 * time.Millisecond
)

// preloadLink tests that the client acts on 103 Early Hints (RFC 8297): it
// names a stylesheet that nobody else can guess, and holds the request until
// that is fetched.
type preloadLink struct {
	route    string
	deadline time.Duration

	mu        sync.Mutex
	held      map[string]chan struct{} // by the name of the stylesheet
	byNetwork map[netip.Prefix]int
}

func definePreloadLink(d *definition) {
	p := &preloadLink{
		route:     d.route(),
		deadline:  d.duration("deadline", 2*time.Second, time.Millisecond, time.Minute),
		held:      map[string]chan struct{}{},
		byNetwork: map[netip.Prefix]int{},
	}
	d.Silent, d.Router = p, p
}

func (p *preloadLink) Check(w http.ResponseWriter, r *client.Request) bool {
	if !takesHints(r.HTTP) {
		return false
	}
	name, network := rand.Text()+".css", networkOf(r.Origin.Addr)
	fetched := p.hold(name, network)
	if fetched == nil {
		return false
	}
	defer p.release(name, network)

	ctx, cancel := context.WithTimeout(r.HTTP.Context(), p.deadline)
	defer cancel()
	for sent, pause := 1, firstPause; ; sent, pause = sent+1, 5*pause {
		hint(w, p.route+name)
		var again <-chan time.Time
		if sent < maxHints {
			again = time.After(pause)
		}
		select {
		case <-fetched:
			return true
		case <-ctx.Done():
			return false
		case <-again:
		}
	}
}

func hint(w http.ResponseWriter, stylesheet string) {
	// net/http sends the whole header map with a 1xx and again with the final response.
	h := w.Header()
	final := maps.Clone(h)
	clear(h)
	h.Set("Link", "<"+stylesheet+">; rel=preload; as=style")
	w.WriteHeader(http.StatusEarlyHints)
	clear(h)
	maps.Copy(h, final)
}

// takesHints spares a request the wait if it cannot pass: browsers heed hints
// only over HTTP/2 or later, and only for a page that is not framed.
func takesHints(r *http.Request) bool {
	dest := r.Header.Get("Sec-Fetch-Dest")
	return r.ProtoMajor >= 2 && client.IsNavigation(r.Header) && (dest == "" || dest == "document")
}

func (p *preloadLink) Holds(*client.Request) bool {
	return true
}

// hold returns nil if there is no room for another request.
func (p *preloadLink) hold(name string, network netip.Prefix) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.held) >= maxHeld || p.byNetwork[network] >= maxHeldPerNetwork {
		return nil
	}
	fetched := make(chan struct{}, 1)
	p.held[name] = fetched
	p.byNetwork[network]++
	return fetched
}

func (p *preloadLink) release(name string, network netip.Prefix) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.held, name)
	if p.byNetwork[network]--; p.byNetwork[network] == 0 {
		delete(p.byNetwork, network)
	}
}

// Serve answers a late fetch like a timely one, since a 404 would only put an
// error in the browser's console.
func (p *preloadLink) Serve(w http.ResponseWriter, r *client.Request, rest string) {
	p.mu.Lock()
	fetched := p.held[rest]
	p.mu.Unlock()
	select {
	case fetched <- struct{}{}:
	default:
	}
	w.Header().Set("Content-Type", "text/css; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusOK)
}
