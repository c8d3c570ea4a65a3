package rawio

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"testing"
	"time"
)

func pair(t *testing.T) (near net.Conn, far *net.TCPConn) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	if far, err = net.DialTCP("tcp", nil, l.Addr().(*net.TCPAddr)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { far.Close() })
	if near, err = l.Accept(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { near.Close() })
	return Wrap(near), far
}

func TestMoreThanTheSocketHoldsFlowsBothWaysAtOnce(t *testing.T) {
	near, far := pair(t)
	sent := make([]byte, 24<<20)
	rand.NewChaCha8([32]byte{}).Read(sent)
	go func() {
		io.CopyN(far, far, int64(len(sent)))
		far.Close()
	}()
	go near.Write(sent)
	if got, err := io.ReadAll(near); err != nil || !bytes.Equal(got, sent) {
		t.Errorf("%d of %d bytes came back, %v", len(got), len(sent), err)
	}
}

func TestErrorsAreThoseOfPackageNet(t *testing.T) {
	for _, test := range []struct {
		name string
		do   func(near net.Conn, far *net.TCPConn)
		want error // nil for the system's own
	}{
		{"a deadline", func(near net.Conn, _ *net.TCPConn) { near.SetDeadline(time.Now()) }, os.ErrDeadlineExceeded},
		{"a close", func(near net.Conn, _ *net.TCPConn) { near.Close() }, net.ErrClosed},
		{"a reset", func(_ net.Conn, far *net.TCPConn) { far.SetLinger(0); far.Close() }, nil},
	} {
		for name, move := range map[string]func(net.Conn, []byte) (int, error){"read": net.Conn.Read, "write": net.Conn.Write} {
			near, far := pair(t)
			time.AfterFunc(20*time.Millisecond, func() { test.do(near, far) })
			buffer := make([]byte, 64<<20)
			n, err := move(near, buffer)
			op, ok := err.(*net.OpError)
			fromSystem := errors.As(err, new(*os.SyscallError))
			if !ok || op.Op != name || n == len(buffer) || fromSystem != (test.want == nil) || !fromSystem && !errors.Is(err, test.want) {
				t.Errorf("%s during a %s: %d bytes, %#v", test.name, name, n, err)
			}
		}
	}
}
