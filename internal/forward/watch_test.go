package forward

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"
)

const patience = time.Minute

// watched runs a test on a connection whose exchange has begun.
func watched(t *testing.T, test func(t *testing.T, c *watchedConn, upstream net.Conn, leave func())) {
	synctest.Test(t, func(t *testing.T) {
		ours, upstream := net.Pipe()
		defer ours.Close()
		ctx, leave := context.WithCancel(t.Context())
		defer leave()
		c := &watchedConn{Conn: ours}
		c.begin(ctx, patience)
		test(t, c, upstream, leave)
	})
}

func readAfter(delay time.Duration, c *watchedConn, upstream net.Conn) error {
	go func() {
		time.Sleep(delay)
		io.WriteString(upstream, "x")
	}()
	_, err := c.Read(make([]byte, 1))
	return err
}

func TestOnlyTheHeadHasATimeLimit(t *testing.T) {
	for _, head := range []time.Duration{0, patience - time.Second} {
		watched(t, func(t *testing.T, c *watchedConn, upstream net.Conn, _ func()) {
			if err := readAfter(head, c, upstream); err != nil {
				t.Errorf("a head after %v: %v", head, err)
			}
			c.answered()
			if err := readAfter(time.Hour, c, upstream); err != nil || !c.end() {
				t.Errorf("a slow body, after a head that took %v: %v", head, err)
			}
		})
	}
	watched(t, func(t *testing.T, c *watchedConn, _ net.Conn, _ func()) {
		start := time.Now()
		if _, err := c.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) || !c.isOverdue() || time.Since(start) != patience {
			t.Errorf("with no head: %v after %v", err, time.Since(start))
		}
	})
}

func TestAClientThatLeavesEndsAnyWait(t *testing.T) {
	for name, wait := range map[string]func(*watchedConn) (int, error){
		"to send":      func(c *watchedConn) (int, error) { return c.Write([]byte("x")) },
		"for the head": func(c *watchedConn) (int, error) { return c.Read(make([]byte, 1)) },
		"for the body": func(c *watchedConn) (int, error) { c.answered(); return c.Read(make([]byte, 1)) },
	} {
		for _, stays := range []time.Duration{0, time.Second} {
			watched(t, func(t *testing.T, c *watchedConn, _ net.Conn, leave func()) {
				start := time.Now()
				time.AfterFunc(stays, leave)
				if _, err := wait(c); err == nil || c.end() || time.Since(start) > max(stays, prompt) {
					t.Errorf("waiting %s for a client that stays %v: %v after %v", name, stays, err, time.Since(start))
				}
			})
		}
	}
}

func TestARequestThatIsTakenSlowlyArrivesOnce(t *testing.T) {
	watched(t, func(t *testing.T, c *watchedConn, upstream net.Conn, _ func()) {
		go func() {
			if n, err := io.WriteString(c, "request"); n != len("request") || err != nil {
				t.Errorf("wrote %d bytes: %v", n, err)
			}
			c.Close()
		}()
		first := make([]byte, 3)
		io.ReadFull(upstream, first)
		time.Sleep(time.Second)
		if rest, _ := io.ReadAll(upstream); string(first)+string(rest) != "request" {
			t.Errorf("got %q and %q", first, rest)
		}
	})
}

func TestTheNextExchangeHasAWatchOfItsOwn(t *testing.T) {
	for _, first := range []time.Duration{0, prompt * 3 / 4, time.Second} {
		watched(t, func(t *testing.T, c *watchedConn, upstream net.Conn, leave func()) {
			readAfter(first, c, upstream)
			c.answered()
			c.end()
			ctx, leaveToo := context.WithCancel(t.Context())
			c.begin(ctx, 0)
			leave()
			if err := readAfter(2*patience, c, upstream); err != nil {
				t.Errorf("after an exchange of %v: %v", first, err)
			}
			leaveToo()
			if _, err := c.Read(make([]byte, 1)); err == nil {
				t.Errorf("after an exchange of %v, a read outlasts its client", first)
			}
		})
	}
}
