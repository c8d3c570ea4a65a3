package store

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"powxy/test/redistest"
	"powxy/test/rig"
)

func open(t testing.TB, o Options) Store {
	t.Helper()
	s, err := Open(o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

// keyOf returns a key of the test's own.
func keyOf(t *testing.T, names ...string) Key {
	var parts [][]byte
	for _, name := range names {
		parts = append(parts, []byte(name))
	}
	return NewKey(t.Name(), parts...)
}

// numbered returns keys that differ in a few bits only.
func numbered(n int) (k Key) {
	binary.BigEndian.PutUint64(k[8:], uint64(n))
	return k
}

// race makes calls from each of several goroutines and adds up their results.
func race(goroutines, calls int, call func(goroutine int) int64) int64 {
	var sum atomic.Int64
	var wg sync.WaitGroup
	for g := range goroutines {
		wg.Go(func() {
			for range calls {
				sum.Add(call(g))
			}
		})
	}
	wg.Wait()
	return sum.Load()
}

// spend returns how much was spent.
func spend(s Store, k Key, n, limit int64) int64 {
	if ok, _ := s.Spend(k, n, limit, time.Hour); ok {
		return n
	}
	return 0
}

func wantValue(t *testing.T, s Store, k Key, want int64) {
	t.Helper()
	if got, ok := s.Get(k); !ok || got != want {
		t.Errorf("got %d, %v; want %d", got, ok, want)
	}
}

func wantNone(t *testing.T, s Store, k Key) {
	t.Helper()
	if got, ok := s.Get(k); ok || got != 0 {
		t.Errorf("got %d, %v; want nothing", got, ok)
	}
}

func wantClaim(t *testing.T, s Store, k Key, v, wantHeld int64, wantFirst bool) {
	t.Helper()
	if held, first, err := s.Claim(k, v, time.Hour); held != wantHeld || first != wantFirst || err != nil {
		t.Errorf("claiming %d: got %d, %v, %v; want %d, %v", v, held, first, err, wantHeld, wantFirst)
	}
}

// contract is what every store does.
var contract = map[string]func(t *testing.T, s Store, k Key){
	"spending stops at the limit of each call": func(t *testing.T, s Store, k Key) {
		for i, step := range []struct {
			n, limit int64
			ok       bool
		}{
			{11, 10, false}, {4, 10, true}, {7, 10, false}, {6, 10, true}, {1, 10, false}, {0, 10, true},
			{90, 100, true}, {0, 10, false}, {1, 100, false},
			{-5, 10, true}, {6, 100, false}, {5, 100, true},
			{-500, 100, true}, {101, 100, false}, {100, 100, true},
			{math.MaxInt64, math.MaxInt64, false}, {1 << 40, math.MaxInt64, true}, {1, 1<<40 + 100, false}, {1, 1<<40 + 101, true},
		} {
			if ok, _ := s.Spend(k, step.n, step.limit, time.Hour); ok != step.ok {
				t.Fatalf("step %d, %+v: got %v", i, step, ok)
			}
		}
	},
	"an overdrawn counter refuses until it is refunded below the limit": func(t *testing.T, s Store, _ Key) {
		for _, huge := range []int64{1 << 40, math.MaxInt64} {
			for _, limit := range []int64{10, 2000} { // without and with credit
				k := keyOf(t, fmt.Sprint(huge, limit))
				for i, step := range []struct {
					n, limit int64
					ok       bool
				}{
					{limit - 1, limit, true}, {501, huge, true}, {1, limit, false}, {0, limit, false},
					{-500, huge, true}, {1, limit, false}, {-2, huge, true}, {3, limit, false}, {2, limit, true}, {1, limit, false},
				} {
					ttl := time.Duration(1+i) * time.Hour
					if ok, left := s.Spend(k, step.n, step.limit, ttl); ok != step.ok || left > time.Hour+time.Minute {
						t.Fatalf("step %d, %+v: got %v with %v left", i, step, ok, left)
					}
				}
			}
		}
	},
	"a record changes only from what it holds": func(t *testing.T, s Store, k Key) {
		for i, step := range []struct{ old, v, held int64 }{
			{0, 0, 0}, {5, 6, 0}, {0, 5, 0}, {0, 6, 5}, {4, 6, 5}, {5, math.MaxInt64, 5},
			{math.MaxInt64 - 1, 7, math.MaxInt64}, {math.MaxInt64, -1, math.MaxInt64}, {0, 0, -1},
		} {
			if held, err := s.Swap(k, step.old, step.v, time.Hour); held != step.held || err != nil {
				t.Fatalf("step %d, %+v: got %d, %v", i, step, held, err)
			}
		}
		if winners := race(50, 1, func(g int) int64 {
			held, _ := s.Swap(k, -1, int64(g+1), 0)
			return max(-held, 0)
		}); winners != 1 {
			t.Errorf("%d swaps succeeded", winners)
		}
	},
	"a changed record keeps its expiry": func(t *testing.T, s Store, k Key) {
		s.Swap(k, 0, 1, 100*time.Millisecond)
		s.Swap(k, 1, 2, time.Hour)
		rig.Eventually(t, "the record to expire", func() bool {
			held, _ := s.Swap(k, 0, 0, 0)
			return held == 0
		})
	},
	"spending is exact under concurrency": func(t *testing.T, s Store, _ Key) {
		for i, c := range []struct{ cost, limit int64 }{{1, 7}, {1, 2000}, {10, 2000}, {300, 3000}} {
			k := keyOf(t, string(rune(i)))
			if got := race(32, 100, func(int) int64 { return spend(s, k, c.cost, c.limit) }); got != c.limit {
				t.Errorf("%+v: spent %d", c, got)
			}
		}
	},
	"a counter expires from its creation": func(t *testing.T, s Store, k Key) {
		s.Spend(k, 1, 2, time.Minute)
		for range 2 {
			if _, left := s.Spend(k, 1, 2, time.Hour); left <= 0 || left > time.Minute {
				t.Errorf("%v left", left)
			}
		}
	},
	"a rate starts anew when its counter expires": func(t *testing.T, s Store, k Key) {
		start := time.Now()
		for range 3 {
			rig.Eventually(t, "a new window", func() bool {
				ok, _ := s.Spend(k, 1, 1, 100*time.Millisecond)
				return ok
			})
		}
		if took := time.Since(start); took < 190*time.Millisecond {
			t.Errorf("three windows began within %v", took)
		}
	},
	"reads and refunds create nothing": func(t *testing.T, s Store, k Key) {
		s.Add(k, 0, time.Hour)
		s.Spend(k, -5, 10, time.Hour)
		s.Spend(k, 0, 10, time.Hour)
		s.Spend(k, 11, 10, time.Hour)
		wantNone(t, s, keyOf(t, "value"))
		if n := s.Stats().Entries; n != 0 {
			t.Errorf("%d entries", n)
		}
	},
	"a tally loses nothing under concurrency": func(t *testing.T, s Store, k Key) {
		race(16, 1000, func(int) int64 { return s.Add(k, 2, time.Hour) })
		if got := s.Add(k, 0, time.Hour); got != 32000 {
			t.Errorf("got %d", got)
		}
	},
	"one of many claims is first": func(t *testing.T, s Store, k Key) {
		var seen sync.Map
		firsts := race(100, 1, func(g int) int64 {
			held, first, err := s.Claim(k, int64(g), time.Hour)
			if other, _ := seen.LoadOrStore("held", held); err != nil || other != held || first != (held == int64(g)) {
				t.Errorf("claim %d: got %d, %v, %v beside %d", g, held, first, err, other)
			}
			if first {
				return 1
			}
			return 0
		})
		if firsts != 1 {
			t.Errorf("%d were first", firsts)
		}
	},
	"repeating a claim is not first": func(t *testing.T, s Store, k Key) {
		wantClaim(t, s, k, 0, 0, true)
		wantClaim(t, s, k, 0, 0, false)
		wantValue(t, s, k, 0)
	},
	"values keep all their bits": func(t *testing.T, s Store, k Key) {
		for _, v := range []int64{0, -1, math.MinInt64, math.MaxInt64, 1<<53 + 1} {
			s.Set(k, v, maxTTL)
			wantValue(t, s, k, v)
			wantClaim(t, s, k, 7, v, false)
		}
	},
	"a removed value can be claimed": func(t *testing.T, s Store, k Key) {
		s.Set(k, 1, time.Hour)
		s.Set(k, 1, 0)
		wantNone(t, s, k)
		wantClaim(t, s, k, 2, 2, true)
	},
	"Set replaces the expiry": func(t *testing.T, s Store, k Key) {
		s.Set(k, 1, time.Hour)
		s.Set(k, 2, 20*time.Millisecond)
		rig.Eventually(t, "the value to expire", func() bool {
			_, ok := s.GetFresh(k)
			return !ok
		})
	},
	"a late request after Close is served": func(t *testing.T, s Store, k Key) {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
		if spend(s, k, 1, 1)+spend(s, k, 1, 1) != 1 {
			t.Error("the limit does not hold")
		}
	},
}

func testContract(t *testing.T, url string) {
	for name, check := range contract {
		t.Run(name, func(t *testing.T) {
			s := open(t, Options{URL: url, Size: 1 << 20})
			check(t, s, keyOf(t))
			if stats := s.Stats(); stats.Errors != 0 || stats.Shared != (url != "memory") {
				t.Errorf("%+v", stats)
			}
		})
	}
}

func TestContractInMemory(t *testing.T) { testContract(t, "memory") }

func TestContractOnOneServer(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) { testContract(t, program.Start(t).URL()) })
}

func TestContractOnACluster(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) { testContract(t, program.StartCluster(t).URL()) })
}

func TestKeysAreStableAndTellPartsApart(t *testing.T) {
	// printf '\0\0\0\6budget\0\0\0\2ab\0\0\0\1c' | sha256sum
	k := NewKey("budget", []byte("ab"), []byte("c"))
	if got := hex.EncodeToString(k[:]); got != "388b47bd8246c0e3637925a6f6c5d74c" {
		t.Errorf("got %s", got)
	}
	if k == NewKey("budget", []byte("a"), []byte("bc")) || k == NewKey("budgeta", []byte("b"), []byte("c")) {
		t.Error("moving a byte to the next part gives the same key")
	}
}
