// Package listen gets requests from the network to a handler. It opens TCP and
// Unix sockets or takes them from systemd, reads PROXY headers, terminates TLS,
// keeps room for new clients when old ones hang on, and drains on shutdown.
//
// It may import textfile.
package listen

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Options says where and how to listen. A zero timeout means none, except that
// IdleTimeout and ReadHeaderTimeout then follow ReadTimeout, as in net/http.
type Options struct {
	Addresses  []string    // HOST:PORT or unix:PATH
	Default    bool        // Addresses is only the default: systemd's sockets replace it
	Admin      bool        // take systemd's sockets named "admin" in place of all the others
	SocketMode fs.FileMode // of Unix sockets; zero leaves it to the umask

	// With ProxyProtocol a trusted peer has to open with a PROXY header. Any
	// other peer is served as itself. Unix peers are always trusted.
	ProxyProtocol bool
	Trusted       func(peer netip.Addr) bool

	Certificate *Certificate // nil: no TLS

	ReadTimeout, WriteTimeout, IdleTimeout, ReadHeaderTimeout time.Duration

	// Log gets trouble that strangers can cause, under a few fixed messages, so
	// it should bound the rate of each message.
	Log *slog.Logger

	capacity int                  // connections open at once; zero derives it from the descriptor limit
	clock    func() time.Duration // monotonic; nil means the real one
}

// A Server serves one handler on several sockets.
type Server struct {
	http      *http.Server
	listeners []*listener
	crowd     *crowd
	serving   sync.WaitGroup
	stopping  atomic.Bool
	failed    chan error
}

// Start opens every socket, or none, and serves HTTP/1.1 and HTTP/2 on them.
// The handler also gets "OPTIONS *". A request's RemoteAddr is the source in the
// PROXY header if there is one, and "@" for a Unix peer. systemd's sockets can
// be taken only once, so a process starts one public and one admin server.
func Start(o Options, h http.Handler) (*Server, error) {
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	if o.capacity == 0 {
		o.capacity = connectionCapacity(descriptorLimit())
	}
	if o.clock == nil {
		start := time.Now()
		o.clock = func() time.Duration { return time.Since(start) }
	}
	sockets, err := openAll(o)
	if err != nil {
		return nil, err
	}
	s := &Server{crowd: newCrowd(o.capacity, o.clock, o.Log), failed: make(chan error, len(sockets))}
	s.http = &http.Server{
		Handler:                      limitHead(h),
		DisableGeneralOptionsHandler: true,
		MaxHeaderBytes:               MaxHead,
		ReadTimeout:                  o.ReadTimeout,
		WriteTimeout:                 o.WriteTimeout,
		IdleTimeout:                  o.IdleTimeout,
		ReadHeaderTimeout:            o.ReadHeaderTimeout,
		ConnState:                    noteState,
		ConnContext:                  attachWriter,
		ErrorLog:                     errorLog(o.Log),
		Protocols:                    new(http.Protocols),
	}
	s.http.Protocols.SetHTTP1(true)
	if o.Certificate != nil {
		s.http.Protocols.SetHTTP2(true)
		s.http.TLSConfig = &tls.Config{GetCertificate: o.Certificate.get, MinVersion: tls.VersionTLS12}
	} else {
		s.http.Protocols.SetUnencryptedHTTP2(true)
	}
	for _, socket := range sockets {
		l := newListener(socket, s.crowd, &o)
		s.listeners = append(s.listeners, l)
		s.serving.Go(func() { s.serve(l, o.Certificate != nil) })
	}
	return s, nil
}

// openAll returns systemd's sockets, and new ones for the addresses that those
// do not already cover.
func openAll(o Options) ([]net.Listener, error) {
	inherited, err := inherit(o.Admin)
	if err != nil {
		return nil, err
	}
	if o.Default && len(inherited) > 0 {
		return inherited, nil
	}
	sockets := inherited
	for _, address := range o.Addresses {
		if slices.ContainsFunc(inherited, func(l net.Listener) bool { return covers(l.Addr(), address) }) {
			continue
		}
		socket, err := open(address, o.SocketMode)
		if err != nil {
			closeAll(sockets)
			return nil, fmt.Errorf("cannot listen on %s: %w", address, err)
		}
		sockets = append(sockets, socket)
	}
	if len(sockets) == 0 {
		return nil, errors.New("there is no address to listen on")
	}
	return sockets, nil
}

func closeAll(sockets []net.Listener) {
	for _, socket := range sockets {
		socket.Close()
	}
}

func (s *Server) serve(l *listener, secure bool) {
	var err error
	if secure {
		err = s.http.ServeTLS(l, "", "")
	} else {
		err = s.http.Serve(l)
	}
	if !s.stopping.Load() {
		s.failed <- fmt.Errorf("serving %s: %w", formatAddr(l.Addr()), err)
	}
}

// Addrs returns the addresses in use, each as HOST:PORT or unix:PATH.
func (s *Server) Addrs() []string {
	addrs := make([]string, len(s.listeners))
	for i, l := range s.listeners {
		addrs[i] = formatAddr(l.Addr())
	}
	return addrs
}

// Failed delivers the error of each socket that stops working.
func (s *Server) Failed() <-chan error { return s.failed }

// Shutdown stops accepting and waits for the requests in flight. When they are
// done, or ctx ends, it closes every connection, WebSockets too.
func (s *Server) Shutdown(ctx context.Context) error {
	s.stopping.Store(true)
	for _, l := range s.listeners {
		l.Close()
	}
	s.serving.Wait()
	// net/http drops a request that it reads after its own shutdown has begun,
	// and a client does not retry on a connection that it has only just opened.
	s.crowd.awaitFirstRequests(ctx)
	err := s.http.Shutdown(ctx)
	s.crowd.closeAll()
	return err
}
