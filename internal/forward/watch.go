package forward

import (
	"context"
	"errors"
	"net"
	"os"
	"time"
)

// prompt is the longest that an exchange goes unwatched.
const prompt = 20 * time.Millisecond

// A watchedConn ends an exchange when its client has left, or its head is overdue.
// Arranging for that is wasted on a prompt answer, so the socket has a short
// deadline, and the watch begins when a read or write runs into it.
type watchedConn struct {
	net.Conn
	unwatchedUntil time.Time // the socket's deadline, which quick exchanges share

	ctx     context.Context
	headDue time.Time   // zero if there is no limit, or the head has come
	detach  func() bool // from ctx; nil until the watch begins
}

// begin starts an exchange whose head has to come within timeout, or for 0 whenever.
func (c *watchedConn) begin(ctx context.Context, timeout time.Duration) {
	now := time.Now()
	if c.ctx, c.headDue, c.detach = ctx, (time.Time{}), nil; timeout > 0 {
		c.headDue = now.Add(timeout)
	}
	if c.unwatchedUntil.Sub(now) < prompt/2 {
		c.unwatchedUntil = now.Add(prompt)
		c.SetDeadline(c.unwatchedUntil)
	}
}

func (c *watchedConn) isOverdue() bool {
	return !c.headDue.IsZero() && !time.Now().Before(c.headDue)
}

// answered says that the head has come.
func (c *watchedConn) answered() {
	if c.headDue = (time.Time{}); c.detach != nil {
		c.SetDeadline(time.Time{})
	}
}

// end reports false if the watch has closed the connection, or is about to.
func (c *watchedConn) end() bool {
	detach := c.detach
	c.ctx, c.detach = nil, nil
	return detach == nil || detach()
}

// beginsWatch does so if err is the end of the unwatched time. What failed can then go on.
func (c *watchedConn) beginsWatch(err error) bool {
	if c.detach != nil || !errors.Is(err, os.ErrDeadlineExceeded) {
		return false
	}
	c.SetDeadline(c.headDue)
	c.detach = context.AfterFunc(c.ctx, func() { c.Close() })
	return true
}

func (c *watchedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if c.beginsWatch(err) {
		return c.Conn.Read(p)
	}
	return n, err
}

func (c *watchedConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	if c.beginsWatch(err) {
		rest, err := c.Conn.Write(p[n:])
		return n + rest, err
	}
	return n, err
}
