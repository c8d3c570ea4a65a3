package top

import (
	"maps"
	"math/rand/v2"
	"testing"
)

func TestHeavyKeysStayAndOldPeriodsGo(t *testing.T) {
	table := NewTable[int, uint64](2, 64)
	add := func(period int64, key int, weight uint64) {
		table.Add(period, key, weight, func(sum *uint64) { *sum += weight })
	}
	heavy := func(first, last int64) map[int]bool {
		found := map[int]bool{}
		table.Each(first, last, func(key int, sum *uint64) {
			if *sum >= 90_000 && *sum <= 100_000 {
				found[key] = true
			}
		})
		return found
	}
	for i := range 100_000 {
		add(0, 100+i, 5)
		add(0, 0, 1) // often and light
		if i%1000 == 0 {
			add(0, 1, 1000) // seldom and heavy
		}
	}
	add(1, 2, 100_000)
	if got := heavy(0, 1); !maps.Equal(got, map[int]bool{0: true, 1: true, 2: true}) {
		t.Errorf("two periods have %v", got)
	}
	if got := heavy(0, 2); !maps.Equal(got, map[int]bool{2: true}) {
		t.Errorf("a period later they have %v", got)
	}
}

func TestDistinctValuesAreCountedOnce(t *testing.T) {
	for _, count := range []uint64{0, 1, 3, 100, 700, 10_000, 1_000_000} {
		var first, second Distinct
		random := rand.NewPCG(1, count)
		for i := range count {
			hash := random.Uint64()
			if i%3 != 0 {
				first.Add(hash)
			}
			if i%3 != 1 {
				second.Add(hash)
			}
		}
		if first.Merge(&second); 100*first.Count() < 85*count || 100*first.Count() > 115*count {
			t.Errorf("%d values counted as %d", count, first.Count())
		}
	}
}
