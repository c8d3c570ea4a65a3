package store

import (
	"context"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"powxy/test/redistest"
	"powxy/test/rig"
)

// logged returns a store and a count of the times that its log holds a text.
func logged(t *testing.T, url string) (Store, func(text string) int) {
	file := rig.Must(os.Create(t.TempDir() + "/log"))
	t.Cleanup(func() { file.Close() })
	s := open(t, Options{URL: url, Size: 4 << 20, Log: slog.New(slog.NewTextHandler(file, nil))})
	return s, func(text string) int { return strings.Count(rig.ReadFile(t, file.Name()), text) }
}

func awaitUp(t *testing.T, s Store, up bool) {
	t.Helper()
	rig.Eventually(t, "Redis to be noticed", func() bool { return s.Stats().Up == up })
}

func TestAnOutageIsBridgedWithLocalState(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		for name, breakIt := range map[string]func(*redistest.Server) (mend func()){
			"restarted empty": func(s *redistest.Server) func() { s.Kill(); return s.Revive },
			"stalled":         (*redistest.Server).Stall,
			"full": func(s *redistest.Server) func() {
				s.Do("CONFIG", "SET", "maxmemory", "1")
				return func() { s.Do("CONFIG", "SET", "maxmemory", "0") }
			},
			"made a replica": func(s *redistest.Server) func() {
				s.Demote()
				return func() { s.Do("REPLICAOF", "NO", "ONE") }
			},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				server := program.Start(t)
				s, count := logged(t, "redis://"+server.Addr+"?timeout=3s")
				budget, pass, answer, later := numbered(1), numbered(2), numbered(3), numbered(4)
				spend(s, budget, 600, 1000)
				s.Set(pass, 1, time.Hour)
				wantClaim(t, s, answer, 1, 1, true)

				mend := breakIt(server)
				if held, first, err := s.Claim(later, 2, time.Hour); held != 2 || !first || err == nil {
					t.Errorf("a new claim: got %d, %v, %v", held, first, err)
				}
				if held, first, err := s.Claim(answer, 2, time.Hour); held != 1 || first || err == nil {
					t.Errorf("a spent claim: got %d, %v, %v", held, first, err)
				}
				if spent := race(8, 100, func(int) int64 { return spend(s, budget, 1, 1000) }); spent != 400 {
					t.Errorf("spent %d of the remaining 400", spent)
				}
				wantValue(t, s, pass, 1)
				s.Set(pass, 2, time.Hour)
				if stats := s.Stats(); stats.Up || stats.Errors == 0 {
					t.Errorf("%+v", stats)
				}

				mend()
				awaitUp(t, s, true)
				wantClaim(t, s, answer, 3, 1, false)
				other := open(t, Options{URL: server.URL()})
				awaitSum(t, other, budget, 1000)
				wantValue(t, other, pass, 2)
				wantClaim(t, other, answer, 3, 1, false)
				wantClaim(t, other, later, 3, 2, false)
				if down, up := count("unavailable"), count("is back"); down != 1 || up != 1 {
					t.Errorf("the outage is logged %d times and its end %d times", down, up)
				}
			})
		}
	})
}

func TestAnInstanceStartsWithoutRedisAndJoinsLater(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	server.Kill()
	s, count := logged(t, server.URL())
	if s.Add(keyOf(t), 3, time.Hour) != 3 || count("unavailable") != 1 {
		t.Error("it does not count locally, or does not say so")
	}
	server.Revive()
	awaitSum(t, open(t, Options{URL: server.URL()}), keyOf(t), 3)
}

func TestAnIdleInstanceNoticesAnOutage(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	s := open(t, Options{URL: server.URL()})
	server.Kill()
	awaitUp(t, s, false)
}

func TestTheBacklogIsBoundedAndWhatItMissesIsPutBackOnUse(t *testing.T) {
	t.Parallel()
	const keys = maxBacklog + 1000
	server := redistest.Start(t)
	server.Kill()
	s, _ := logged(t, server.URL())
	for n := range keys {
		spend(s, numbered(n), 5, 10)
	}
	fill(s, keys, 2*keys, time.Hour)
	inner := s.(*shared)
	inner.mu.Lock()
	if counters, values := len(inner.debts), len(inner.unsent); counters != maxBacklog || values != maxBacklog {
		t.Errorf("%d counters and %d values wait", counters, values)
	}
	inner.mu.Unlock()

	server.Revive()
	awaitUp(t, s, true)
	if n := server.Do("DBSIZE").Int; n < 2*maxBacklog {
		t.Errorf("%d keys were sent", n)
	}
	counter, value := numbered(keys-1), numbered(2*keys-1)
	spend(s, counter, 1, 10)
	s.GetFresh(value)
	other := open(t, Options{URL: server.URL()})
	awaitSum(t, other, counter, 6)
	wantValue(t, other, value, 2*keys-1)
}

func TestAClusterLosesAMasterMidRun(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		const budgets, limit = 30, 1000
		cluster := program.StartCluster(t)
		both := pair(t, cluster.URL())
		for n := range budgets {
			spend(both[0], numbered(n), limit/2, limit)
		}

		traffic, stop := context.WithCancel(t.Context())
		var running sync.WaitGroup
		defer running.Wait()
		defer stop()
		running.Go(func() {
			for n := 0; traffic.Err() == nil; n++ {
				if spend(both[n%2], numbered(budgets+n/2%budgets), 1, 1<<40) != 1 {
					t.Error("a request within its budget was refused")
				}
				time.Sleep(time.Millisecond)
			}
		})
		cluster.FailOver()
		for _, s := range both {
			awaitUp(t, s, true)
			if s.Stats().Errors == 0 {
				t.Error("the loss went unnoticed")
			}
		}

		for n := range budgets {
			spent := limit/2 + race(4, limit/2, func(g int) int64 { return spend(both[g%2], numbered(n), 1, limit) })
			if spent < limit || spent > limit+limit/10 {
				t.Errorf("spent %d of budget %d", spent, n)
			}
			answer := keyOf(t, string(rune(n)))
			wantClaim(t, both[0], answer, 1, 1, true)
			wantClaim(t, both[1], answer, 2, 1, false)
		}
	})
}
