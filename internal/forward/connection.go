package forward

import (
	"bufio"
	"errors"
	"io"
	"math"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"os"
	"time"
)

// A connection is one that direct keeps to an upstream.
type connection struct {
	conn    watchedConn
	head    *headConn        // beneath conn
	allowed io.LimitedReader // between conn and in
	in      *bufio.Reader
	out     *bufio.Writer
	isQuiet func() bool // nothing has arrived, and the peer has not closed
	since   time.Time   // it has been idle
}

func newConnection(conn *headConn) *connection {
	l := &connection{conn: watchedConn{Conn: conn}, head: conn, isQuiet: quietness(conn.Conn)}
	l.allowed.R = &l.conn
	l.in, l.out = bufio.NewReaderSize(&l.allowed, readBufferSize), bufio.NewWriter(&l.conn)
	return l
}

func (l *connection) hangUp() { l.conn.Close() }

// ask sends r and returns the final answer, up to its body.
func (l *connection) ask(r *http.Request, timeout time.Duration) (*http.Response, error) {
	l.conn.begin(r.Context(), timeout)
	l.allowed.N = maxHead
	if err := l.send(r); err != nil {
		return nil, err
	}
	res, err := l.receive(r)
	switch {
	case err != nil && l.allowed.N == 0:
		return nil, errors.New("the head of the answer is larger than 1 MiB")
	case err != nil && l.conn.isOverdue():
		return nil, os.ErrDeadlineExceeded // net/http would call the part that came malformed
	case err != nil:
		return nil, err
	}
	l.allowed.N = math.MaxInt64
	l.conn.answered()
	return res, nil
}

// receive leaves to net/http every answer that is not plain.
func (l *connection) receive(r *http.Request) (*http.Response, error) {
	if _, err := l.in.Peek(1); err == io.EOF {
		return nil, io.ErrUnexpectedEOF
	} else if err != nil {
		return nil, err
	}
	if res := readPlainAnswer(l.in, r); res != nil {
		return res, nil
	}
	arrived, _ := l.in.Peek(l.in.Buffered())
	l.head.expectHead()
	l.head.scan(arrived)
	for {
		res, err := http.ReadResponse(l.in, r)
		switch {
		case err != nil:
			return nil, err
		case res.StatusCode == http.StatusSwitchingProtocols || res.StatusCode < 100:
			return nil, errors.New("unexpected status " + res.Status[:3])
		case res.StatusCode >= 200:
			l.head.restore(res)
			return res, nil
		}
		// This is how ReverseProxy learns of Early Hints.
		if trace := httptrace.ContextClientTrace(r.Context()); trace != nil && trace.Got1xxResponse != nil {
			trace.Got1xxResponse(res.StatusCode, textproto.MIMEHeader(res.Header))
		}
	}
}

// send leaves to net/http every request that is not plain.
func (l *connection) send(r *http.Request) error {
	if head, plain := appendPlainRequest(l.out.AvailableBuffer(), r); plain {
		l.out.Write(head) // Flush reports an error
	} else if err := r.Write(l.out); err != nil {
		return err
	}
	return l.out.Flush()
}
