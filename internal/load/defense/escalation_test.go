package defense

import (
	"net/netip"
	"testing"
	"time"

	"powxy/internal/store"
)

func solve(e *Escalation, client string, times int) {
	for range times {
		e.Solved(netip.MustParseAddr(client))
	}
}

func TestEachDoublingOfSolvesCostsABit(t *testing.T) {
	s := newScene()
	e, solves := NewEscalation(64, s.store, s.now), 0
	for _, step := range []struct{ solves, bits int }{{0, 0}, {64, 0}, {65, 1}, {128, 1}, {129, 2}, {256, 2}, {257, 3}, {4097, 7}} {
		solve(e, "192.0.2.1", step.solves-solves)
		solves = step.solves
		if got := e.Extra(netip.MustParseAddr("192.0.2.1")); got != step.bits {
			t.Errorf("%d solves: got %d bits, want %d", solves, got, step.bits)
		}
	}
}

func TestSolvesCountForTheWholeNetworkAndAskingStoresNothing(t *testing.T) {
	s := newScene()
	e := NewEscalation(1, s.store, s.now)
	solve(e, "192.0.2.1", 2)
	solve(e, "2001:db8:1:1::1", 2)
	for client, want := range map[string]int{
		"192.0.2.255": 1, "::ffff:192.0.2.9": 1, "192.0.3.1": 0,
		"2001:db8:1:ffff::2": 1, "2001:db8:1::1%eth0": 1, "2001:db8:2::1": 0,
	} {
		if got := e.Extra(netip.MustParseAddr(client)); got != want {
			t.Errorf("%s: got %d bits, want %d", client, got, want)
		}
	}
	if got, entries := e.Extra(netip.Addr{}), s.store.Stats().Entries; got != 0 || entries != 2 {
		t.Errorf("%d bits for no address, and %d entries", got, entries)
	}
}

func TestSolvesAreForgottenGradually(t *testing.T) {
	s := newScene()
	e := NewEscalation(64, s.store, s.now)
	solve(e, "192.0.2.1", 512)
	for quarter, want := range []int{3, 3, 3, 3, 3, 3, 2, 1, 0} {
		if got := e.Extra(netip.MustParseAddr("192.0.2.1")); got != want {
			t.Errorf("after %d minutes: got %d bits, want %d", 15*quarter, got, want)
		}
		s.pass(15 * time.Minute)
	}
}

func TestZeroTurnsEscalationOff(t *testing.T) {
	s := newScene()
	e := NewEscalation(0, s.store, s.now)
	solve(e, "192.0.2.1", 1000)
	if got, entries := e.Extra(netip.MustParseAddr("192.0.2.1")), s.store.Stats().Entries; got != 0 || entries != 0 {
		t.Errorf("%d bits and %d entries", got, entries)
	}
}

func BenchmarkExtra(b *testing.B) {
	e, client := NewEscalation(64, store.NewMemory(store.DefaultSize, nil), nil), netip.MustParseAddr("192.0.2.1")
	for b.Loop() {
		e.Extra(client)
	}
}
