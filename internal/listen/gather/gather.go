// Package gather sends a piece of a response in one system call. For HTTP/1
// net/http writes through a buffer of 4 KiB, so a larger page takes two calls,
// and a chunk with its framing three. Each costs more than deciding a request.
package gather

import (
	"context"
	"net"
	"net/http"
	"sync"
)

// room is enough for what ReverseProxy copies at a time, with a head and framing.
const room = 40 << 10

// A Pool holds the buffers of all connections. The zero value is ready.
type Pool struct{ buffers sync.Pool }

// A Writer takes all writes to one connection. Outside Send it passes them straight on.
type Writer struct {
	Conn net.Conn
	Pool *Pool

	// The reading side writes too: "100 Continue", and TLS's replies.
	mu   sync.Mutex
	held []byte // nil outside Send
}

type contextKey struct{}

// Attach makes g the Writer of the requests that descend from a connection's context.
func Attach(ctx context.Context, g *Writer) context.Context {
	return context.WithValue(ctx, contextKey{}, g)
}

// For returns the Writer of r's connection. It is nil if there is none, and for
// HTTP/2, where requests share the connection.
func For(r *http.Request) *Writer {
	if r.ProtoMajor != 1 {
		return nil
	}
	g, _ := r.Context().Value(contextKey{}).(*Writer)
	return g
}

// Send writes p to w, a response on g's connection, and flushes it.
func (g *Writer) Send(w http.ResponseWriter, p []byte) (int, error) {
	buffer, _ := g.Pool.buffers.Get().(*[room]byte)
	if buffer == nil {
		buffer = new([room]byte)
	}
	defer g.Pool.buffers.Put(buffer)
	g.mu.Lock()
	g.held = buffer[:0]
	g.mu.Unlock()

	n, err := w.Write(p)
	if err == nil {
		err = http.NewResponseController(w).Flush()
	}

	g.mu.Lock()
	defer g.mu.Unlock()
	if failed := g.release(); failed != nil {
		return 0, failed
	}
	return n, err
}

func (g *Writer) Write(p []byte) (int, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.held != nil && len(p) <= room-len(g.held) {
		g.held = append(g.held, p...)
		return len(p), nil
	}
	if err := g.release(); err != nil {
		return 0, err
	}
	return g.Conn.Write(p)
}

// release writes what is held, and holds no more.
func (g *Writer) release() (err error) {
	if len(g.held) > 0 {
		if _, err = g.Conn.Write(g.held); err != nil {
			g.Conn.Close() // net/http takes those bytes for sent, and would go on after the gap
		}
	}
	g.held = nil
	return err
}
