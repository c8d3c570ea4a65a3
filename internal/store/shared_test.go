package store

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"powxy/test/redistest"
	"powxy/test/rig"
)

// pair returns two instances that share url.
func pair(t *testing.T, url string) [2]Store {
	return [2]Store{open(t, Options{URL: url, Size: 1 << 20}), open(t, Options{URL: url, Size: 1 << 20})}
}

func awaitSum(t *testing.T, s Store, k Key, want int64) {
	t.Helper()
	rig.Eventually(t, fmt.Sprint("a sum of ", want), func() bool { return s.Add(k, 0, time.Hour) == want })
}

// scripts returns how many the server has run.
func scripts(server *redistest.Server) (n int) {
	_, rest, _ := strings.Cut(server.Do("INFO", "commandstats").Text, "cmdstat_eval:calls=")
	fmt.Sscanf(rest, "%d", &n)
	return n
}

func TestTwoInstancesOvershootABudgetByAtMostATenth(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		both := pair(t, program.Start(t).URL())
		drain := func(s Store, k Key, cost, limit int64) (spent int64) {
			for spend(s, k, cost, limit) > 0 {
				spent += cost
			}
			return spent
		}
		orders := map[string]func(k Key, cost, limit int64) int64{
			"at once": func(k Key, cost, limit int64) int64 {
				return race(32, 1, func(g int) int64 { return drain(both[g%2], k, cost, limit) })
			},
			"one after the other": func(k Key, cost, limit int64) int64 {
				return drain(both[0], k, cost, limit) + drain(both[1], k, cost, limit)
			},
			"one with an old sum": func(k Key, cost, limit int64) int64 {
				return spend(both[1], k, cost, limit) + drain(both[0], k, cost, limit) + drain(both[1], k, cost, limit)
			},
		}
		for name, order := range orders {
			for _, limit := range []int64{1, 5, 19, 20, 39, 60, 100, 2000, 20000} {
				for _, cost := range []int64{1, 3, 10, 150} {
					spent := order(keyOf(t, fmt.Sprint(name, limit, cost)), cost, limit)
					if spent <= limit-cost || spent > limit+limit/10 || limit < 20 && spent > limit {
						t.Errorf("%s at a cost of %d: spent %d of %d", name, cost, spent, limit)
					}
				}
			}
		}
	})
}

func TestTheCreditOfALargeLimitDoesNotStretchASmallOne(t *testing.T) {
	t.Parallel()
	both, k := pair(t, redistest.Start(t).URL()), keyOf(t)
	spend(both[0], k, 1, 100_000)
	spend(both[1], k, 1, 100_000)
	if spent := 2 + race(8, 50, func(g int) int64 { return spend(both[g%2], k, 1, 40) }); spent < 40 || spent > 44 {
		t.Errorf("spent %d of 40", spent)
	}
}

func TestSpendingWithinTheCreditWaitsForNothing(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	both, k, tally := pair(t, server.URL()), keyOf(t), keyOf(t, "tally")
	resume := server.Stall()
	for range 100 {
		spend(both[0], k, 1, 2000)
		both[0].Add(tally, 5, time.Hour)
	}
	if stats := both[0].Stats(); stats.Errors != 0 {
		t.Fatalf("it waited until the timeout: %+v", stats)
	}
	resume()
	awaitSum(t, both[1], k, 100)
	awaitSum(t, both[1], tally, 500)
}

func TestBusyKeysCostRedisLittle(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	s := open(t, Options{URL: server.URL()})
	s.Set(keyOf(t, "pass"), 1, time.Hour)
	race(8, 5000, func(g int) int64 {
		s.Get(keyOf(t, "pass"))
		s.Add(keyOf(t, "visitors"), 1, time.Hour)
		return spend(s, keyOf(t, "budget"), 1, 10_000) // and is then refused 30,000 times
	})
	if n := scripts(server); n > 1200 {
		t.Errorf("120,000 calls took %d scripts", n)
	}
}

func TestARefundReachesAnInstanceThatWasRefusing(t *testing.T) {
	t.Parallel()
	both, k := pair(t, redistest.Start(t).URL()), keyOf(t)
	if spend(both[0], k, 10, 10)+spend(both[1], k, 1, 10) != 10 {
		t.Fatal("the limit does not hold")
	}
	both[0].Spend(k, -1, 10, time.Hour)
	rig.Eventually(t, "the refund", func() bool { return spend(both[1], k, 1, 10) == 1 })
}

func TestAnOverdraftOnOneInstanceStopsTheOther(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		const limit, huge = 2000, math.MaxInt64
		both, k := pair(t, program.Start(t).URL()), keyOf(t)
		spend(both[0], k, 1000, limit)
		// The second instance has never seen the counter.
		if spent := race(8, 100, func(g int) int64 { return spend(both[g%2], k, 5, huge) }); spent != 4000 {
			t.Fatalf("overdrew %d of 4000", spent)
		}
		for _, s := range both {
			awaitSum(t, s, k, 5000)
			if spend(s, k, 1, limit) != 0 {
				t.Error("an overdrawn budget was spent from")
			}
		}
		both[1].Spend(k, -3001, huge, time.Hour)
		rig.Eventually(t, "the refund", func() bool { return spend(both[0], k, 1, limit) == 1 })
		awaitSum(t, both[1], k, limit)
	})
}

func TestCloseSendsWhatIsOwed(t *testing.T) {
	t.Parallel()
	both, k := pair(t, redistest.Start(t).URL()), keyOf(t)
	both[0].Add(k, 3, time.Hour)
	both[0].Close()
	awaitSum(t, both[1], k, 3)
}

func TestAClaimIsExactAcrossInstances(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		both := pair(t, program.Start(t).URL())
		for n := range 50 {
			if firsts := race(8, 2, func(g int) int64 {
				if _, first, err := both[g%2].Claim(numbered(n), 1, time.Hour); first || err != nil {
					return 1
				}
				return 0
			}); firsts != 1 {
				t.Fatalf("%d claims were first or failed", firsts)
			}
		}
	})
}

func TestValuesReachOtherInstances(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		both, k := pair(t, program.Start(t).URL()), keyOf(t)
		wantNone(t, both[1], k)
		both[0].Set(k, 1, time.Hour)
		wantValue(t, both[1], k, 1)

		both[0].Set(k, 2, time.Hour)
		if got, _ := both[1].GetFresh(k); got != 2 {
			t.Errorf("GetFresh: got %d", got)
		}

		both[0].Set(k, 3, time.Hour)
		time.Sleep(trustCopy + 2*time.Millisecond) // the promise under test
		wantValue(t, both[1], k, 3)

		both[0].Set(k, 0, 0)
		if _, ok := both[1].GetFresh(k); ok {
			t.Error("an instance's copy brought back a removed value")
		}
		wantClaim(t, both[1], k, 4, 4, true)
	})
}

func TestEveryKeyInRedisHasThePrefixAndAnExpiry(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		server := program.Start(t)
		s := open(t, Options{URL: server.URL()})
		spend(s, numbered(1), 1, 2)
		spend(s, numbered(1), 1, 2)
		s.Add(numbered(2), 1, time.Hour)
		s.Claim(numbered(3), 1, time.Hour)
		s.Set(numbered(4), 1, time.Hour)
		s.Set(numbered(4), 1, 0)
		s.Set(numbered(5), 1, 0)
		s.Add(numbered(6), 0, time.Hour)
		s.Get(numbered(7))
		s.Close()

		entries := 0
		for _, key := range server.Keys() {
			if regexp.MustCompile(`^powxy:1:0{31}[1-4]$`).MatchString(key) {
				entries++
			} else if key != "powxy:1:probe:0" {
				t.Errorf("unexpected key %q", key)
			}
			if left := server.Do("PTTL", key).Int; left == -1 || left > time.Hour.Milliseconds() {
				t.Errorf("%s expires in %d ms", key, left)
			}
		}
		if entries != 4 {
			t.Errorf("%d entries", entries)
		}
	})
}
