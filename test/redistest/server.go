// Package redistest runs real Redis servers and clusters on loopback, and makes
// them fail in the ways that real ones do.
package redistest

import (
	"strings"
	"testing"

	"powxy/internal/store/redis"
	"powxy/test/rig"
)

// A Server is a redis-server that saves nothing.
type Server struct {
	*rig.Process
	Addr string

	t    testing.TB
	args []string
}

// Start runs a server with further arguments, such as "--requirepass", "secret".
func Start(t testing.TB, args ...string) *Server {
	t.Helper()
	s := &Server{Addr: rig.FreeAddr(), t: t, args: args}
	s.Revive()
	return s
}

// URL returns the value for -store, with a timeout that a busy machine meets.
func (s *Server) URL() string { return "redis://" + s.Addr + "?timeout=30s" }

// Revive starts a killed server again, empty.
func (s *Server) Revive() {
	s.t.Helper()
	s.Process = rig.Redis(s.t, s.Addr, s.args...)
}

// Stall makes the server accept scripts and not answer them, until resume.
func (s *Server) Stall() (resume func()) {
	s.t.Helper()
	s.Do("CLIENT", "PAUSE", "600000", "WRITE")
	return func() { s.Do("CLIENT", "UNPAUSE") }
}

// Do runs a command that has to succeed, as the default user.
func (s *Server) Do(args ...string) redis.Reply {
	s.t.Helper()
	client := redis.New(redis.Config{Addrs: []string{s.Addr}, Timeout: rig.Patience})
	defer client.Close()
	replies, err := client.Do(redis.Command{Args: args})
	if err != nil {
		s.t.Fatalf("%q: %v", args, err)
	}
	return replies[0]
}

// Keys returns all keys in the first database.
func (s *Server) Keys() (keys []string) {
	s.t.Helper()
	for _, item := range s.Do("KEYS", "*").Items {
		keys = append(keys, item.Text)
	}
	return keys
}

// Await waits until the reply to a command holds text.
func (s *Server) Await(text string, args ...string) {
	s.t.Helper()
	rig.Eventually(s.t, text+" from "+s.Addr, func() bool { return strings.Contains(s.Do(args...).Text, text) })
}
