package rawio

import (
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"unsafe"
)

// maxCall bounds one system call, during which the collector cannot stop this thread.
const maxCall = 64 << 10

// Wrap returns a connection that acts as c does, without its further methods.
func Wrap(c net.Conn) net.Conn {
	socket, ok := c.(syscall.Conn)
	if !ok {
		return c
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return c
	}
	w := &conn{
		Conn: c,
		in:   direction{name: "read", trap: syscall.SYS_READ, whenReady: raw.Read},
		out:  direction{name: "write", trap: syscall.SYS_WRITE, whenReady: raw.Write},
	}
	w.in.attempt, w.out.attempt = w.in.call, w.out.call
	return w
}

type conn struct {
	net.Conn
	in, out direction
}

// A direction holds the arguments and results of one call, which a closure would allocate.
type direction struct {
	name      string
	trap      uintptr
	whenReady func(func(fd uintptr) bool) error
	attempt   func(fd uintptr) bool // call, bound once

	mu    sync.Mutex
	bytes []byte
	moved uintptr
	errno syscall.Errno
}

// call reports false if the socket is not ready.
func (d *direction) call(fd uintptr) bool {
	for d.errno = syscall.EINTR; d.errno == syscall.EINTR; {
		d.moved, _, d.errno = syscall.RawSyscall(d.trap, fd, uintptr(unsafe.Pointer(&d.bytes[0])), uintptr(len(d.bytes)))
	}
	return d.errno != syscall.EAGAIN
}

// move makes one call that succeeds or fails. Its errors are shaped like those
// of package net, by which net/http tells a client that left from a fault.
func (c *conn) move(d *direction, p []byte) (int, error) {
	d.bytes = p[:min(len(p), maxCall)]
	err := d.whenReady(d.attempt)
	d.bytes = nil
	if op, ok := err.(*net.OpError); ok {
		op.Op = d.name
	}
	switch {
	case err != nil:
		return 0, err
	case d.errno != 0:
		local := c.LocalAddr()
		return 0, &net.OpError{Op: d.name, Net: local.Network(), Source: local, Addr: c.RemoteAddr(), Err: os.NewSyscallError(d.name, d.errno)}
	case d.moved == 0:
		return 0, io.EOF
	}
	return int(d.moved), nil
}

func (c *conn) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	c.in.mu.Lock()
	defer c.in.mu.Unlock()
	return c.move(&c.in, p)
}

func (c *conn) Write(p []byte) (written int, err error) {
	c.out.mu.Lock()
	defer c.out.mu.Unlock()
	for n := 0; written < len(p) && err == nil; written += n {
		n, err = c.move(&c.out, p[written:])
	}
	return written, err
}
