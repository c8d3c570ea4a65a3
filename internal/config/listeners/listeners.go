// Package listeners opens the daemon's public and admin listeners as the flags
// describe them, and drains them at the end.
package listeners

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"powxy/internal/config"
	"powxy/internal/listen"
)

// Listeners are those of one daemon.
type Listeners struct {
	log, bounded  *slog.Logger
	settings      atomic.Pointer[config.Config]
	certificate   *listen.Certificate
	public, admin *listen.Server
}

// New returns listeners that are not open yet. Trouble that strangers can cause goes to bounded.
func New(log, bounded *slog.Logger) *Listeners {
	return &Listeners{log: log, bounded: bounded}
}

// Configure takes up what can change while the listeners are open: the certificate
// and the trusted peers. After an error nothing has changed.
func (l *Listeners) Configure(cfg *config.Config) (err error) {
	switch {
	case cfg.TLSCert == "":
	case l.certificate == nil:
		l.certificate, err = listen.LoadCertificate(cfg.TLSCert, cfg.TLSKey, l.bounded)
	default:
		err = l.certificate.Reload(cfg.TLSCert, cfg.TLSKey)
	}
	if err == nil {
		l.settings.Store(cfg)
	}
	return err
}

// Open starts to serve. Configure comes first.
func (l *Listeners) Open(cfg *config.Config, public, admin http.Handler) (err error) {
	if cfg.Admin != "" || listen.HasAdminSocket() {
		options := listen.Options{Admin: true, SocketMode: cfg.SocketMode, ReadHeaderTimeout: 30 * time.Second, Log: l.bounded}
		if cfg.Admin != "" {
			options.Addresses = []string{cfg.Admin}
		}
		if l.admin, err = listen.Start(options, admin); err != nil {
			return err
		}
	}
	options := listen.Options{
		Addresses: cfg.Listen, Default: !cfg.IsSet("listen"), SocketMode: cfg.SocketMode,
		ProxyProtocol: cfg.ProxyProtocol, Trusted: l.trusts, Certificate: l.certificate, Log: l.bounded,
		ReadTimeout: cfg.ReadTimeout, WriteTimeout: cfg.WriteTimeout, IdleTimeout: cfg.IdleTimeout, ReadHeaderTimeout: cfg.ReadHeaderTimeout,
	}
	if cfg.Demo && options.Default {
		// The demo stays off the network, and takes any port if the usual one is busy.
		options.Addresses = []string{"127.0.0.1" + cfg.Listen[0]}
		if l.public, err = listen.Start(options, public); err != nil {
			options.Addresses = []string{"127.0.0.1:0"}
		}
	}
	if l.public == nil {
		if l.public, err = listen.Start(options, public); err != nil {
			l.closeAdmin(context.Background())
			return err
		}
	}
	if l.admin != nil {
		l.announce("admin listening", l.admin)
	}
	l.announce("listening", l.public)
	return nil
}

func (l *Listeners) announce(message string, server *listen.Server) {
	for _, address := range server.Addrs() {
		l.log.Info(message, "address", address)
	}
}

func (l *Listeners) trusts(peer netip.Addr) bool {
	cfg := l.settings.Load()
	return cfg.Secondary || cfg.Trust.Lists(peer)
}

// URL returns the first public address as a browser on this machine reaches it.
func (l *Listeners) URL() string {
	address, scheme := l.public.Addrs()[0], "http://"
	if strings.HasPrefix(address, "unix:") {
		return address
	}
	if l.certificate != nil {
		scheme = "https://"
	}
	if host, port, _ := net.SplitHostPort(address); host == "" || net.ParseIP(host).IsUnspecified() {
		address = "127.0.0.1:" + port
	}
	return scheme + address + "/"
}

// Failed delivers the error of a public socket that has stopped working.
func (l *Listeners) Failed() <-chan error {
	return l.public.Failed()
}

// Drain stops accepting and waits for the requests in flight, for at most
// limit unless that is 0.
func (l *Listeners) Drain(limit time.Duration) {
	listen.Notify("STOPPING=1")
	l.log.Info("draining")
	ctx := context.Background()
	if limit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, limit)
		defer cancel()
	}
	if err := l.public.Shutdown(ctx); err != nil {
		l.log.Warn("cut off requests that outlasted -shutdown-timeout", "error", err)
	}
	l.closeAdmin(ctx)
	l.log.Info("stopped")
}

func (l *Listeners) closeAdmin(ctx context.Context) {
	if l.admin != nil {
		l.admin.Shutdown(ctx)
	}
}
