package store

import (
	"encoding/hex"
	"io"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"powxy/test/redistest"
	"powxy/test/rig"
)

// alias returns an address whose new connections go to whichever server target
// names then, as those to a DNS name do.
func alias(t *testing.T, target *atomic.Pointer[redistest.Server]) string {
	listener := rig.Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer client.Close()
				if server, err := rig.Connect(target.Load().Addr); err == nil {
					defer server.Close()
					go io.Copy(client, server)
					io.Copy(server, client)
				}
			}()
		}
	}()
	return listener.Addr().String()
}

func TestADemotedMasterIsLeftForTheNewOne(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		for _, stale := range []string{"yes", "no"} { // it answers READONLY, or MASTERDOWN
			old, promoted := program.Start(t, "--replica-serve-stale-data", stale), program.Start(t)
			var master atomic.Pointer[redistest.Server]
			master.Store(old)
			s := open(t, Options{URL: "redis://" + alias(t, &master) + "?timeout=30s"})
			master.Store(promoted)
			old.Demote()
			s.Set(keyOf(t), 7, time.Hour)
			awaitUp(t, s, true)
			wantValue(t, open(t, Options{URL: promoted.URL()}), keyOf(t), 7)
		}
	})
}

func TestARecordDoesNotOutliveItsServer(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		server, k := program.Start(t), keyOf(t)
		s := open(t, Options{URL: server.URL()})
		s.Swap(k, 0, 1, time.Hour)
		s.Set(keyOf(t, "value"), 7, time.Hour)
		server.Do("SAVE")
		s.Swap(k, 1, 2, 0)
		server.Kill()
		if held, err := s.Swap(k, 2, 3, 0); held != 0 || err == nil {
			t.Errorf("without the server: got %d, %v", held, err)
		}
		server.Revive()
		awaitUp(t, s, true)
		wantValue(t, open(t, Options{URL: server.URL()}), keyOf(t, "value"), 7)
		for _, step := range [][3]int64{{1, 2, 0}, {0, 5, 0}, {0, 0, 5}} {
			if held, err := s.Swap(k, step[0], step[1], time.Hour); held != step[2] || err != nil {
				t.Errorf("%v: got %d, %v", step, held, err)
			}
		}
	})
}

func TestWhatEarlierVersionsLeftInRedisIsRead(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		server := program.Start(t)
		s := open(t, Options{URL: server.URL()})
		for line := range strings.Lines(rig.ReadFile(t, filepath.Join(rig.Root(t), "test/fixtures/1/store.txt"))) {
			name, value, _ := strings.Cut(strings.TrimSpace(line), " ")
			server.Do("SET", "powxy:1:"+name, value, "EX", "3600")
			k, want := Key(rig.Must(hex.DecodeString(name))), rig.Must(strconv.ParseInt(value, 10, 64))
			if want < 1<<53 {
				awaitSum(t, open(t, Options{URL: server.URL()}), k, want)
			}
			wantValue(t, s, k, want)
			if held, err := s.Swap(k, 0, 0, 0); held != want || err != nil {
				t.Errorf("as a record %s holds %d, %v", name, held, err)
			}
		}
	})
}
