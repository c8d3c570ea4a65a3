// Package rig runs the real powxy binary among real peers, for end-to-end tests
// and benchmarks. Everything listens on loopback, fails the test with its log
// when it cannot start, and is stopped when the test ends.
//
//	upstream := rig.NewUpstream(t, nil)
//	daemon := rig.Start(t, "-upstream", upstream.URL, "-difficulty", "4")
//	client := daemon.Client()
//	client.Pass("/")
//	response := client.Get("/o/r", "Accept-Language: de")
package rig

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Patience is how long the rig waits for anything. It is generous because tests
// share their machine; no test may depend on speed.
const Patience = 60 * time.Second

// Must returns value, and panics if err is set. It is for steps that only a
// broken machine fails, such as listening on a free port.
func Must[V any](value V, err error) V {
	if err != nil {
		panic(err)
	}
	return value
}

// Eventually waits until done reports true.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	if !poll(done) {
		t.Fatalf("waited %v for %s", Patience, what)
	}
}

// Await returns the next value of a channel.
func Await[V any](t testing.TB, what string, channel <-chan V) (value V) {
	t.Helper()
	select {
	case value = <-channel:
	case <-time.After(Patience):
		t.Fatalf("waited %v for %s", Patience, what)
	}
	return value
}

func poll(done func() bool) bool {
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; !done(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(pause)
	}
	return true
}

// Root returns the top folder of the checkout.
func Root(t testing.TB) string {
	t.Helper()
	for dir := Must(os.Getwd()); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("run this inside the powxy checkout")
	return ""
}

// WriteFile replaces the file at path in one step, creating its folder, and returns path.
func WriteFile(t testing.TB, path, text string) string {
	t.Helper()
	err := os.MkdirAll(filepath.Dir(path), 0o755)
	if err == nil {
		err = os.WriteFile(path+".new", []byte(text), 0o600)
	}
	if err == nil {
		err = os.Rename(path+".new", path)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// TempFile returns the path of a new file that holds text.
func TempFile(t testing.TB, name, text string) string {
	t.Helper()
	return WriteFile(t, filepath.Join(t.TempDir(), name), text)
}

// ReadFile returns the text of a file.
func ReadFile(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// SocketPath returns an unused path that is short enough for a Unix socket,
// which one below t.TempDir may not be.
func SocketPath(t testing.TB) string {
	dir := Must(os.MkdirTemp("", "powxy"))
	t.Cleanup(func() { os.RemoveAll(dir) })
	return filepath.Join(dir, "socket")
}

// FreeAddr returns a loopback address that nothing listens on, for servers that cannot take port 0.
// Nobody takes it meanwhile: it is below the ports that the system hands out, and the
// UDP port of the same number is held as a claim, which other test processes see.
func FreeAddr() string {
	const first, count = 20000, 12000
	for range count {
		addr := fmt.Sprint("127.0.0.1:", first+rand.IntN(count))
		claim, err := net.ListenPacket("udp", addr)
		if err != nil {
			continue
		}
		time.AfterFunc(time.Hour, func() { claim.Close() })
		if listener, err := net.Listen("tcp", addr); err == nil {
			listener.Close()
			return addr
		}
	}
	panic("no port is free on the loopback interface")
}

// Connect dials "host:port" or "unix:PATH".
func Connect(addr string) (net.Conn, error) {
	if path, ok := strings.CutPrefix(addr, "unix:"); ok {
		return net.DialTimeout("unix", path, Patience)
	}
	return net.DialTimeout("tcp", addr, Patience)
}
