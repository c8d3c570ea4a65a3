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

// Ports are the listeners of one daemon.
type Ports struct {
	log, bounded  *slog.Logger
	settings      atomic.Pointer[config.Config]
	certificate   *listen.Certificate
	public, admin *listen.Server
}

// New returns ports that are not open yet. Trouble that strangers can cause goes to bounded.
func New(log, bounded *slog.Logger) *Ports {
	return &Ports{log: log, bounded: bounded}
}

// Configure takes up what can change while the ports are open: the certificate
// and the trusted peers. After an error nothing has changed.
func (p *Ports) Configure(cfg *config.Config) (err error) {
	switch {
	case cfg.TLSCert == "":
	case p.certificate == nil:
		p.certificate, err = listen.LoadCertificate(cfg.TLSCert, cfg.TLSKey, p.bounded)
	default:
		err = p.certificate.Reload(cfg.TLSCert, cfg.TLSKey)
	}
	if err == nil {
		p.settings.Store(cfg)
	}
	return err
}

// Open starts to serve. Configure comes first.
func (p *Ports) Open(cfg *config.Config, public, admin http.Handler) (err error) {
	if cfg.Admin != "" || listen.HasAdminSocket() {
		options := listen.Options{Admin: true, SocketMode: cfg.SocketMode, ReadHeaderTimeout: 30 * time.Second, Log: p.bounded}
		if cfg.Admin != "" {
			options.Addresses = []string{cfg.Admin}
		}
		if p.admin, err = listen.Start(options, admin); err != nil {
			return err
		}
	}
	options := listen.Options{
		Addresses: cfg.Listen, Default: !cfg.IsSet("listen"), SocketMode: cfg.SocketMode,
		ProxyProtocol: cfg.ProxyProtocol, Trusted: p.trusts, Certificate: p.certificate, Log: p.bounded,
		ReadTimeout: cfg.ReadTimeout, WriteTimeout: cfg.WriteTimeout, IdleTimeout: cfg.IdleTimeout, ReadHeaderTimeout: cfg.ReadHeaderTimeout,
	}
	if cfg.Demo && options.Default {
		// The demo stays off the network, and takes any port if the usual one is busy.
		options.Addresses = []string{"127.0.0.1" + cfg.Listen[0]}
		if p.public, err = listen.Start(options, public); err != nil {
			options.Addresses = []string{"127.0.0.1:0"}
		}
	}
	if p.public == nil {
		if p.public, err = listen.Start(options, public); err != nil {
			p.closeAdmin(context.Background())
			return err
		}
	}
	if p.admin != nil {
		p.announce("admin listening", p.admin)
	}
	p.announce("listening", p.public)
	return nil
}

func (p *Ports) announce(message string, server *listen.Server) {
	for _, address := range server.Addrs() {
		p.log.Info(message, "address", address)
	}
}

func (p *Ports) trusts(peer netip.Addr) bool {
	cfg := p.settings.Load()
	return cfg.Secondary || cfg.Trust.Lists(peer)
}

// URL returns the first public address as a browser on this machine reaches it.
func (p *Ports) URL() string {
	address, scheme := p.public.Addrs()[0], "http://"
	if strings.HasPrefix(address, "unix:") {
		return address
	}
	if p.certificate != nil {
		scheme = "https://"
	}
	if host, port, _ := net.SplitHostPort(address); host == "" || net.ParseIP(host).IsUnspecified() {
		address = "127.0.0.1:" + port
	}
	return scheme + address + "/"
}

// Failed delivers the error of a public socket that has stopped working.
func (p *Ports) Failed() <-chan error {
	return p.public.Failed()
}

// Drain stops accepting and waits for the requests in flight, for at most
// limit unless that is 0.
func (p *Ports) Drain(limit time.Duration) {
	listen.Notify("STOPPING=1")
	p.log.Info("draining")
	ctx := context.Background()
	if limit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, limit)
		defer cancel()
	}
	if err := p.public.Shutdown(ctx); err != nil {
		p.log.Warn("cut off requests that outlasted -shutdown-timeout", "error", err)
	}
	p.closeAdmin(ctx)
	p.log.Info("stopped")
}

func (p *Ports) closeAdmin(ctx context.Context) {
	if p.admin != nil {
		p.admin.Shutdown(ctx)
	}
}
