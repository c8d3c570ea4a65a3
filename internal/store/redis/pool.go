package redis

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"
)

// A pool keeps idle connections. It needs no limit of its own, since only the
// client's workers take from it, each one connection to a node at a time.
type pool struct {
	config *Config

	mu   sync.Mutex
	idle map[string][]*conn
}

type conn struct {
	net.Conn
	reader  *bufio.Reader
	request []byte
}

// exchange sends commands to one node in a single write and returns their replies.
func (p *pool) exchange(addr string, deadline time.Time, commands ...[]string) ([]Reply, error) {
	if c := p.take(addr); c != nil {
		replies, err := c.exchange(deadline, commands)
		if err == nil {
			p.put(addr, c)
			return replies, nil
		}
		// Whatever ended this connection has probably ended its siblings.
		c.Close()
		p.drop()
		// Redis closes connections that stay idle, and all when it restarts. Such
		// a one fails before any reply, without having run the commands.
		if len(replies) > 0 || errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, errProtocol) {
			return nil, err
		}
	}
	c, err := p.dial(addr, deadline)
	if err != nil {
		return nil, err
	}
	replies, err := c.exchange(deadline, commands)
	if err != nil {
		c.Close()
		return nil, err
	}
	p.put(addr, c)
	return replies, nil
}

func (p *pool) take(addr string) *conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	idle := p.idle[addr]
	if len(idle) == 0 {
		return nil
	}
	p.idle[addr] = idle[:len(idle)-1]
	return idle[len(idle)-1]
}

func (p *pool) put(addr string, c *conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.idle == nil {
		p.idle = make(map[string][]*conn)
	}
	p.idle[addr] = append(p.idle[addr], c)
}

// drop closes the idle connections.
func (p *pool) drop() {
	p.mu.Lock()
	idle := p.idle
	p.idle = nil
	p.mu.Unlock()
	for _, conns := range idle {
		for _, c := range conns {
			c.Close()
		}
	}
}

func (p *pool) dial(addr string, deadline time.Time) (*conn, error) {
	network := "tcp"
	if strings.HasPrefix(addr, "/") {
		network = "unix"
	}
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	dial := new(net.Dialer).DialContext
	if p.config.TLS {
		config := &tls.Config{ServerName: p.serverName(addr), RootCAs: p.config.Roots}
		if p.config.Certificate != nil {
			config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return p.config.Certificate() }
		}
		dial = (&tls.Dialer{Config: config}).DialContext
	}
	socket, err := dial(ctx, network, addr)
	if err != nil {
		return nil, err
	}
	c := &conn{Conn: socket, reader: bufio.NewReader(socket)}
	if err := p.greet(c, deadline); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// serverName returns the name that a node's certificate must bear. A cluster
// usually announces bare addresses, while its certificate has the name in our URL.
func (p *pool) serverName(addr string) string {
	isIP := func(host string) bool {
		_, err := netip.ParseAddr(host)
		return err == nil
	}
	host, _, _ := net.SplitHostPort(addr)
	if first, _, _ := net.SplitHostPort(p.config.Addrs[0]); isIP(host) && !isIP(first) {
		return first
	}
	return host
}

// greet logs in and chooses the database.
func (p *pool) greet(c *conn, deadline time.Time) error {
	if p.config.Password != nil {
		password, err := p.config.Password()
		if err != nil {
			return err
		}
		auth := []string{"AUTH", password}
		if p.config.User != "" {
			auth = []string{"AUTH", p.config.User, password}
		}
		if err := c.expectOK(deadline, auth...); err != nil {
			// The reply to an unknown command repeats its arguments.
			if before, _, echoed := strings.Cut(err.Error(), ", with args"); echoed {
				err = Error(before)
			}
			return fmt.Errorf("logging in: %w", err)
		}
	}
	if p.config.Database != 0 {
		if err := c.expectOK(deadline, "SELECT", strconv.FormatInt(p.config.Database, 10)); err != nil {
			return fmt.Errorf("choosing database %d: %w", p.config.Database, err)
		}
	}
	return nil
}

func (c *conn) expectOK(deadline time.Time, args ...string) error {
	replies, err := c.exchange(deadline, [][]string{args})
	if err != nil {
		return err
	}
	return replies[0].Err
}

// exchange returns, with an error, the replies that came before it.
func (c *conn) exchange(deadline time.Time, commands [][]string) ([]Reply, error) {
	c.request = c.request[:0]
	for _, args := range commands {
		c.request = appendCommand(c.request, args...)
	}
	if err := c.SetDeadline(deadline); err != nil {
		return nil, err
	}
	if _, err := c.Write(c.request); err != nil {
		// In TLS 1.3 a server refuses our certificate after our handshake is over.
		// Its reason is then waiting to be read.
		if _, reason := c.reader.Peek(1); alert(reason) != "" {
			return nil, reason
		}
		return nil, err
	}
	replies := make([]Reply, 0, len(commands))
	for range commands {
		reply, err := readReply(c.reader)
		if err != nil {
			return replies, err
		}
		replies = append(replies, reply)
	}
	return replies, nil
}
