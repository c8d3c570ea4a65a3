package forward

import (
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"sync"

	"powxy/internal/client"
	"powxy/internal/listen/gather"
)

// Errors of Forward. After each of them the response is still the caller's to write.
var (
	ErrRefused     = errors.New("the answer was refused")
	ErrUnreachable = errors.New("cannot connect") // so nothing was sent
	ErrTimeout     = errors.New("no answer in time")
)

// A Trip is one request to forward.
type Trip struct {
	Origin client.Origin
	Target client.Target

	// Inspect sees the head of the answer before the client does, and may
	// change its headers or refuse it.
	Inspect func(*http.Response) bool

	// Release, if set, is called early when the exchange has stopped being work
	// for the upstream: it became a stream, or the client keeps it waiting.
	// It may be called more than once, and from any goroutine.
	Release func()
}

// A Forwarder carries out trips. The zero value is ready.
type Forwarder struct {
	exchanges sync.Pool
	buffers   bufferPool
}

// An exchange is a ReverseProxy whose hooks are bound to one trip. Reusing it
// spares each request the closures and the context value that would carry the trip.
type exchange struct {
	proxy    httputil.ReverseProxy
	writer   writer
	upstream *Upstream
	trip     *Trip
	err      error
}

// Forward sends r to the upstream and its answer to w. Like ReverseProxy, it
// panics with http.ErrAbortHandler if the answer breaks off, so that the client
// does not take a part for the whole.
func (f *Forwarder) Forward(w http.ResponseWriter, r *http.Request, u *Upstream, trip *Trip) error {
	x, _ := f.exchanges.Get().(*exchange)
	if x == nil {
		x = f.newExchange()
	}
	x.proxy.Transport, x.upstream, x.trip = u.transport, u, trip
	x.writer = writer{ResponseWriter: w, out: gather.For(r), patience: patience{release: trip.Release}}
	x.proxy.ServeHTTP(&x.writer, r)

	err := x.err
	*x = exchange{proxy: x.proxy}
	f.exchanges.Put(x)
	return err
}

func (f *Forwarder) newExchange() *exchange {
	x := new(exchange)
	x.proxy = httputil.ReverseProxy{
		Rewrite:        x.rewrite,
		ModifyResponse: x.inspect,
		ErrorHandler:   x.fail,
		BufferPool:     &f.buffers,
		ErrorLog:       log.New(io.Discard, "", 0), // it would write a line for each broken download
	}
	return x
}

func (x *exchange) inspect(res *http.Response) error {
	if !x.trip.Inspect(res) {
		return ErrRefused
	}
	x.writer.remaining = res.ContentLength
	if x.trip.Release != nil && isStream(res) {
		x.trip.Release()
	}
	return nil
}

func (x *exchange) fail(_ http.ResponseWriter, _ *http.Request, err error) {
	var (
		op      *net.OpError
		timeout net.Error
	)
	switch {
	case errors.As(err, &op) && op.Op == "dial":
		err = fmt.Errorf("%w: %w", ErrUnreachable, err)
	case errors.As(err, &timeout) && timeout.Timeout():
		err = fmt.Errorf("%w: %w", ErrTimeout, err)
	}
	x.err = err
}

const bufferSize = 32 << 10

// A bufferPool holds pointers to arrays, since a slice would be boxed on every Put.
type bufferPool struct {
	pool sync.Pool
}

func (p *bufferPool) Get() []byte {
	if b, ok := p.pool.Get().(*[bufferSize]byte); ok {
		return b[:]
	}
	return make([]byte, bufferSize)
}

func (p *bufferPool) Put(b []byte) {
	p.pool.Put((*[bufferSize]byte)(b))
}
