package challenge

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"powxy/internal/client"
)

const (
	maxBackendCalls = 16
	// maxBackendAnswer bounds the head of an answer, and as much of its body as
	// is read to keep the connection.
	maxBackendAnswer = 256 << 10
)

// A backend is the server that an http challenge asks.
type backend struct {
	method, url string
	code        int
	timeout     time.Duration
	transport   *http.Transport
}

func readBackend(s *settings) *backend {
	s.require("url", "http://127.0.0.1:3000/user/stopwatches")
	b := &backend{
		url:     read(s, "url", "", parseBackendURL),
		method:  s.choice("method", http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodOptions),
		code:    int(s.integer("code", http.StatusOK, 200, 499)),
		timeout: s.duration("timeout", 2*time.Second, time.Millisecond, time.Minute),
		transport: &http.Transport{
			MaxConnsPerHost: maxBackendCalls, MaxIdleConnsPerHost: maxBackendCalls, IdleConnTimeout: time.Minute,
			MaxResponseHeaderBytes: maxBackendAnswer, DisableCompression: true,
		},
	}
	socket := s.text("socket", "")
	// A dial outlives the request that began it, and holds one of the connections.
	b.transport.TLSHandshakeTimeout = b.timeout
	b.transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		if socket != "" {
			network, address = "unix", socket
		}
		return (&net.Dialer{Timeout: b.timeout}).DialContext(ctx, network, address)
	}
	return b
}

func parseBackendURL(text string) (string, error) {
	u, err := url.Parse(text)
	if err == nil && u.User != nil {
		return "", errors.New("a user or password cannot be used, since the backend gets the client's own Authorization")
	}
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || !isPort(u.Port()) {
		return "", fmt.Errorf("%q is not an http or https URL; for a Unix socket write url=http://localhost/PATH socket=FILE", text)
	}
	return text, nil
}

func isPort(text string) bool {
	n, err := strconv.ParseUint(text, 10, 16)
	return text == "" || err == nil && n > 0
}

// ask reports whether the backend vouches for the client. Other requests may be
// waiting for the answer, so it goes on if this client leaves.
func (b *backend) ask(r *client.Request) (bool, error) {
	ctx, cancel := context.WithTimeout(context.Background(), b.timeout)
	defer cancel()
	question, err := http.NewRequestWithContext(ctx, b.method, b.url, nil)
	if err != nil {
		return false, err
	}
	question.Header = describe(r)
	answer, err := b.transport.RoundTrip(question) // which follows no redirect
	if err != nil {
		return false, err
	}
	defer answer.Body.Close()
	io.CopyN(io.Discard, answer.Body, maxBackendAnswer)
	status := answer.StatusCode
	if status != b.code && (status >= 500 || status == http.StatusTooManyRequests) {
		return false, fmt.Errorf("it answered with status %d", status)
	}
	return status == b.code, nil
}

// describe returns the headers that tell the backend of the client and its request.
func describe(r *client.Request) http.Header {
	h := http.Header{"User-Agent": nil} // or net/http would send its own
	for name, values := range r.HTTP.Header {
		if isAboutClient(name) {
			h[name] = values
		}
	}
	for _, line := range r.HTTP.Header["Connection"] {
		for name := range strings.SplitSeq(line, ",") {
			h.Del(strings.TrimSpace(name))
		}
	}
	h.Set("X-Forwarded-For", r.Origin.Addr.String())
	h.Set("X-Real-Ip", r.Origin.Addr.String())
	h.Set("X-Forwarded-Proto", r.Origin.Scheme)
	h.Set("X-Forwarded-Host", r.HTTP.Host)
	h.Set("X-Away-Method", r.HTTP.Method)
	h.Set("X-Away-Host", r.Host)
	h.Set("X-Away-Path", r.Target.Path)
	h.Set("X-Away-Query", r.Target.Query)
	return h
}

// isAboutClient leaves out the headers about the connection (RFC 9110, section
// 7.6.1), the body, and the resource that the client asked for, which would
// turn the backend's 200 into a 206 or 304.
func isAboutClient(name string) bool {
	switch name {
	case "Connection", "Keep-Alive", "Te", "Trailer", "Transfer-Encoding", "Upgrade", "Expect", "Range", "Forwarded":
		return false
	}
	for _, prefix := range [...]string{"Proxy-", "Content-", "If-", "X-Forwarded", "X-Away", "X-Original-"} {
		if strings.HasPrefix(name, prefix) {
			return false
		}
	}
	return true
}
