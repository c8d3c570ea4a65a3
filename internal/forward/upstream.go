// Package forward hands a request to an upstream through httputil.ReverseProxy
// and changes as little as a proxy can: path, query, Host and both bodies
// arrive as they were sent, streamed in both directions at once.
//
// It may import client and textfile.
package forward

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"powxy/internal/textfile"
)

const (
	dialTimeout = 10 * time.Second
	// With net/http's default of two idle connections, a busy proxy dials for
	// most requests and runs out of ports.
	idleConnections = 10_000
	idleTimeout     = 50 * time.Second // below the minute after which many servers hang up
	readBufferSize  = 16 << 10         // the head and a small page in one read
)

// An Address is where an upstream listens.
type Address struct {
	scheme, host string
	base         string // put before every path
	socket       string
}

// ParseAddress reads an http or https URL, or unix:PATH.
func ParseAddress(text string) (Address, error) {
	if path, ok := strings.CutPrefix(text, "unix:"); ok {
		if path = strings.TrimPrefix(path, "//"); path == "" {
			return Address{}, errors.New("unix: needs a path, such as unix:/run/forgejo/http.sock")
		}
		return Address{scheme: "http", host: "localhost", socket: path}, nil
	}
	u, err := url.Parse(text)
	switch {
	case strings.Contains(text, "@"):
		return Address{}, errors.New("the URL must not hold a user name or password; the visitor's own are passed on")
	case !strings.Contains(text, "://"):
		return Address{}, fmt.Errorf("%q has no scheme; write http://HOST:PORT, https://HOST or unix:PATH", text)
	case err != nil:
		return Address{}, fmt.Errorf("%q is not a URL: %w", text, errors.Unwrap(err))
	case u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return Address{}, fmt.Errorf("%q is not an http or https URL with a host, such as http://127.0.0.1:3000", text)
	case u.RawQuery != "" || u.Fragment != "":
		return Address{}, fmt.Errorf("%q has a query or fragment; remove it", text)
	}
	if u.Port() != "" {
		if _, err := textfile.Integer(u.Port(), 1, 65535); err != nil {
			return Address{}, fmt.Errorf("port %w", err)
		}
	}
	return Address{scheme: u.Scheme, host: u.Host, base: strings.TrimRight(u.EscapedPath(), "/")}, nil
}

func (a Address) String() string {
	if a.socket != "" {
		return "unix:" + a.socket
	}
	return a.scheme + "://" + a.host + a.base
}

// LoadCA returns the system's certificate authorities and those of a PEM file.
func LoadCA(path string) (*x509.CertPool, error) {
	text, err := textfile.Read(path, 10<<20)
	if err != nil {
		return nil, err
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	if !roots.AppendCertsFromPEM([]byte(text)) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form (-----BEGIN CERTIFICATE-----)", path)
	}
	return roots, nil
}

// An Upstream is one server behind us, with its pool of connections.
type Upstream struct {
	Address
	direct    direct
	transport http.RoundTripper
	buffers   bufferPool
	silence   *log.Logger // ReverseProxy would write a line for each broken download
}

// New returns an upstream that has timeout, or for 0 for ever, to begin each
// answer. Nil roots are the system's.
func New(a Address, timeout time.Duration, roots *x509.CertPool) *Upstream {
	dialer := &net.Dialer{Timeout: dialTimeout}
	general := &http.Transport{
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			if a.socket != "" {
				network, address = "unix", a.socket
			}
			return dialer.DialContext(ctx, network, address)
		},
		TLSClientConfig:       &tls.Config{RootCAs: roots},
		TLSHandshakeTimeout:   dialTimeout,
		ResponseHeaderTimeout: timeout,
		ExpectContinueTimeout: time.Second,
		MaxIdleConnsPerHost:   idleConnections,
		IdleConnTimeout:       idleTimeout,
		ReadBufferSize:        readBufferSize,
		DisableCompression:    true, // or it would add Accept-Encoding and unpack the answer
	}
	u := &Upstream{Address: a, direct: direct{general: general}, transport: general, silence: log.New(io.Discard, "", 0)}
	if a.scheme == "http" && canPeek {
		u.transport = &u.direct
	}
	return u
}

// Close closes the idle connections. Requests in flight go on.
func (u *Upstream) Close() {
	u.direct.general.CloseIdleConnections()
	u.direct.idle.closeAll()
}
