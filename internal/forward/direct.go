package forward

import (
	"bufio"
	"context"
	"errors"
	"io"
	"math"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"os"
	"time"
)

// maxHead bounds the heads of one answer, interim ones included.
const maxHead = 1 << 20

// direct carries a plain GET or HEAD on the caller's goroutine. http.Transport
// hands each request to two further goroutines so that both bodies can flow at
// once, which costs over a tenth of the rate and gains nothing without a body.
type direct struct {
	general general // carries all other requests
	idle    idlePool
}

func (d *direct) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead || r.Body != nil || r.Header["Upgrade"] != nil {
		return d.general.RoundTrip(r)
	}
	if l := d.idle.take(); l != nil {
		res, err := d.exchange(l, r)
		if !isStale(l, res, err) || r.Context().Err() != nil {
			return res, err
		}
		if res != nil {
			res.Body.Close()
		}
	}
	port := r.URL.Port()
	if port == "" {
		port = "80"
	}
	conn, err := d.general.DialContext(r.Context(), "tcp", net.JoinHostPort(r.URL.Hostname(), port))
	if err != nil {
		return nil, err
	}
	return d.exchange(newConnection(conn.(*headConn)), r)
}

// isStale reports whether the upstream gave up on an idle connection just as we used
// it. The request is then safe to send again (RFC 9112, section 9.3.1).
func isStale(l *connection, res *http.Response, err error) bool {
	if err == nil {
		return res.StatusCode == http.StatusRequestTimeout
	}
	return l.allowed.N == maxHead && !errors.Is(err, os.ErrDeadlineExceeded)
}

func (d *direct) exchange(l *connection, r *http.Request) (*http.Response, error) {
	detach := context.AfterFunc(r.Context(), l.hangUp)
	res, err := l.ask(r, d.general.ResponseHeaderTimeout)
	if err != nil {
		detach()
		l.hangUp()
		return nil, err
	}
	body := &answerBody{source: res.Body, conn: l, detach: detach}
	if !res.Close {
		body.home = &d.idle
	}
	if res.Body == http.NoBody {
		body.finish(true)
	} else {
		res.Body = body
	}
	return res, nil
}

// A connection is one that direct keeps to an upstream.
type connection struct {
	conn    *headConn
	allowed io.LimitedReader // between conn and in
	in      *bufio.Reader
	out     *bufio.Writer
	hangUp  func()
	isQuiet func() bool // nothing has arrived, and the peer has not closed
	since   time.Time   // it has been idle
}

func newConnection(conn *headConn) *connection {
	l := &connection{conn: conn, out: bufio.NewWriter(conn), hangUp: func() { conn.Close() }, isQuiet: quietness(conn.Conn)}
	l.allowed.R = conn
	l.in = bufio.NewReaderSize(&l.allowed, readBufferSize)
	return l
}

// ask sends r and returns the final answer, up to its body.
func (l *connection) ask(r *http.Request, timeout time.Duration) (*http.Response, error) {
	deadline := time.Now().Add(timeout)
	if l.allowed.N = maxHead; timeout > 0 {
		l.conn.SetDeadline(deadline)
	}
	l.conn.expectHead()
	if err := r.Write(l.out); err != nil {
		return nil, err
	}
	if err := l.out.Flush(); err != nil {
		return nil, err
	}
	for {
		res, err := http.ReadResponse(l.in, r)
		switch {
		case err != nil && l.allowed.N == 0:
			return nil, errors.New("the head of the answer is larger than 1 MiB")
		case err != nil && timeout > 0 && !time.Now().Before(deadline):
			return nil, os.ErrDeadlineExceeded // net/http would call the part that came malformed
		case err != nil:
			return nil, err
		case res.StatusCode == http.StatusSwitchingProtocols || res.StatusCode < 100:
			return nil, errors.New("unexpected status " + res.Status[:3])
		case res.StatusCode >= 200:
			l.allowed.N = math.MaxInt64
			l.conn.SetDeadline(time.Time{})
			l.conn.restore(res)
			return res, nil
		}
		// This is how ReverseProxy learns of Early Hints.
		if trace := httptrace.ContextClientTrace(r.Context()); trace != nil && trace.Got1xxResponse != nil {
			trace.Got1xxResponse(res.StatusCode, textproto.MIMEHeader(res.Header))
		}
	}
}

// An answerBody gives its connection back once it has been read to the end.
type answerBody struct {
	source io.Reader
	conn   *connection
	home   *idlePool   // nil if the upstream is going to close
	detach func() bool // from the request's context; false if that has ended
}

func (b *answerBody) Read(p []byte) (int, error) {
	if b.conn == nil {
		return 0, io.EOF
	}
	n, err := b.source.Read(p)
	if err == io.EOF {
		b.finish(true)
	}
	return n, err
}

func (b *answerBody) Close() error {
	b.finish(false)
	return nil
}

func (b *answerBody) finish(whole bool) {
	l := b.conn
	if b.conn = nil; l == nil {
		return
	}
	// Bytes past the end of one answer must never be taken for the next client's.
	if b.detach() && whole && b.home != nil && l.in.Buffered() == 0 {
		b.home.put(l)
	} else {
		l.hangUp()
	}
}
