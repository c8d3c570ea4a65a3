package gather

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"sync/atomic"
	"testing"
)

// A socket counts the writes that reach it, and fails them if told to.
type socket struct {
	net.Conn
	writes atomic.Int64
	fail   error
}

func (s *socket) Write(p []byte) (int, error) {
	if s.writes.Add(1); s.fail != nil {
		return 0, s.fail
	}
	return s.Conn.Write(p)
}

type gathering struct {
	net.Conn
	out *Writer
}

func (c gathering) Write(p []byte) (int, error) { return c.out.Write(p) }

type listener struct {
	net.Listener
	fail error
}

func (l listener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	return gathering{c, &Writer{Conn: &socket{Conn: c, fail: l.fail}, Pool: new(Pool)}}, err
}

func serve(t *testing.T, fail error, h http.HandlerFunc) *httptest.Server {
	s := httptest.NewUnstartedServer(h)
	s.Listener = listener{s.Listener, fail}
	s.Config.ConnContext = func(ctx context.Context, c net.Conn) context.Context { return Attach(ctx, c.(gathering).out) }
	s.Start()
	t.Cleanup(s.Close)
	return s
}

func TestAPieceArrivesWholeAndIfItFitsInOneWrite(t *testing.T) {
	for _, size := range []int{1, 4096, 32 << 10, room, 1 << 20} {
		for _, chunked := range []bool{false, true} {
			body, writes := make([]byte, size), make(chan int64, 1)
			rand.NewChaCha8([32]byte{}).Read(body)
			s := serve(t, nil, func(w http.ResponseWriter, r *http.Request) {
				if !chunked {
					w.Header().Set("Content-Length", strconv.Itoa(size))
				}
				For(r).Send(w, body)
				writes <- For(r).Conn.(*socket).writes.Load()
			})
			response, err := s.Client().Get(s.URL)
			if err != nil {
				t.Fatal(err)
			}
			got, err := io.ReadAll(response.Body)
			if n := <-writes; err != nil || !bytes.Equal(got, body) || size < room && n != 1 {
				t.Errorf("%d bytes, chunked %t: got %d in %d writes, %v", size, chunked, len(got), n, err)
			}
		}
	}
}

func TestAFailedWriteIsReportedAndEndsTheConnection(t *testing.T) {
	failed, done := make(chan error, 1), make(chan struct{})
	s := serve(t, os.ErrDeadlineExceeded, func(w http.ResponseWriter, r *http.Request) {
		_, err := For(r).Send(w, []byte("page"))
		failed <- err
		<-done
	})
	defer close(done)
	if _, err := s.Client().Get(s.URL); err == nil {
		t.Error("the client got an answer")
	}
	if err := <-failed; !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("Send returned %v", err)
	}
}

func TestStreamsOfHTTP2AreNotGathered(t *testing.T) {
	r := httptest.NewRequestWithContext(Attach(t.Context(), new(Writer)), "GET", "/", nil)
	if r.ProtoMajor = 2; For(r) != nil {
		t.Error("a stream got its connection's writer")
	}
}
