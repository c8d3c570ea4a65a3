package main

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"powxy/test/rig"
)

const (
	readerAgent = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
	swarmAgent  = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/141.0.0.0 Safari/537.36"
	scriptAgent = "python-requests/2.32.3"
	curlAgent   = "curl/8.14.1"
	feedAgent   = "Mozilla/5.0 (compatible; Miniflux/2.2.13)"
)

func browser(agent string) http.Header {
	return http.Header{
		"User-Agent": {agent}, "Accept": {"text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"}, "Accept-Language": {"en-US,en;q=0.5"},
		"Sec-Fetch-Dest": {"document"}, "Sec-Fetch-Mode": {"navigate"}, "Sec-Fetch-Site": {"none"},
	}
}

func script(agent string) http.Header { return http.Header{"User-Agent": {agent}, "Accept": {"*/*"}} }

func feedReader(agent string) http.Header {
	return http.Header{"User-Agent": {agent}, "Accept": {"application/atom+xml,application/rss+xml,text/html;q=0.9,*/*;q=0.8"}}
}

func randomAgent() string {
	return fmt.Sprintf("Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/%d.0.%d.%d Safari/537.36",
		100+rand.IntN(42), rand.IntN(8000), rand.IntN(250))
}

func stayPut(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }

// A site is where clients send their requests: the forge, or powxy in front of it.
type site struct {
	url       atomic.Pointer[string]
	http      *http.Client
	addresses atomic.Uint32
}

func newSite(url string) *site {
	s := &site{http: &http.Client{
		Transport: &http.Transport{MaxIdleConnsPerHost: 1024, DisableCompression: true}, Timeout: rig.Patience, CheckRedirect: stayPut,
	}}
	s.url.Store(&url)
	return s
}

// A client is one address with one set of headers and one cookie. The address
// is only ever a claim in X-Forwarded-For. It is safe for concurrent use.
type client struct {
	site    *site
	address string
	headers http.Header
	cookie  atomic.Pointer[string]
}

// newClient returns a client in a /24 of its own, as residential proxies are.
func (s *site) newClient(headers http.Header) *client {
	n := s.addresses.Add(1)
	return &client{site: s, address: fmt.Sprintf("%d.%d.%d.7", 11+n>>16, n>>8&255, n&255), headers: headers}
}

// send returns a response without its body. After an error its status is 0.
func (c *client) send(ctx context.Context, method, target string, form url.Values) *rig.Response {
	request := rig.Must(http.NewRequestWithContext(ctx, method, *c.site.url.Load()+target, strings.NewReader(form.Encode())))
	request.Header = c.headers.Clone()
	request.Header.Set("X-Forwarded-For", c.address)
	if form != nil {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	if cookie := c.cookie.Load(); cookie != nil {
		request.AddCookie(&http.Cookie{Name: "powxy", Value: *cookie})
	}
	response, err := c.site.http.Do(request)
	if err == nil {
		_, err = io.Copy(io.Discard, response.Body)
		response.Body.Close()
	}
	if err != nil {
		return &rig.Response{Response: new(http.Response)}
	}
	for _, cookie := range response.Cookies() {
		if cookie.Name == "powxy" {
			c.cookie.Store(&cookie.Value)
		}
	}
	return &rig.Response{Response: response}
}

func (c *client) get(ctx context.Context, target string) *rig.Response {
	return c.send(ctx, http.MethodGet, target, nil)
}

// answer reports whether the nonce was accepted.
func (c *client) answer(ctx context.Context, challenge rig.Challenge, nonce string) bool {
	return c.send(ctx, http.MethodPost, challenge.Answer, url.Values{"token": {challenge.Token}, "powxy": {nonce}}).StatusCode == http.StatusSeeOther
}

func served(r *rig.Response) bool { return r.StatusCode == http.StatusOK && !r.Challenged() }

// sleep reports whether ctx is still live afterwards.
func sleep(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
	return ctx.Err() == nil
}
