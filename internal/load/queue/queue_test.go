package queue

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func network(n int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)}), 32)
}

func mustEnter(t *testing.T, q *Queue, client int) (leave func()) {
	t.Helper()
	leave, err := q.Enter(t.Context(), network(client), time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	return leave
}

func wantIdle(t *testing.T, q *Queue, slots int) {
	t.Helper()
	if q.free != slots || len(q.waiting) != 0 || len(q.clients) != 0 {
		t.Errorf("%d of %d slots are free, %d wait, %d clients are known", q.free, slots, len(q.waiting), len(q.clients))
	}
}

func TestALoneClientUsesAllSlotsAndPlacesAndTheRestAreRefusedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, start := New(4), time.Now()
		var served, refused atomic.Int64
		var wg sync.WaitGroup
		for range 100 {
			wg.Go(func() {
				if leave, err := q.Enter(t.Context(), network(1), start); err == nil {
					served.Add(1)
					time.Sleep(100 * time.Millisecond)
					leave()
				} else if errors.Is(err, ErrBusy) && time.Since(start) == 0 {
					refused.Add(1)
				}
			})
		}
		wg.Wait()
		if took := time.Since(start); served.Load() != 36 || refused.Load() != 64 || took != 900*time.Millisecond {
			t.Errorf("served %d in %v and refused %d at once", served.Load(), took, refused.Load())
		}
		wantIdle(t, q, 4)
	})
}

func TestWaitingEnds(t *testing.T) {
	for patience, want := range map[time.Duration]error{time.Second: context.DeadlineExceeded, time.Hour: ErrBusy} {
		synctest.Test(t, func(t *testing.T) {
			q, start := New(1), time.Now()
			leave := mustEnter(t, q, 1)
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			if _, err := q.Enter(ctx, network(2), start); !errors.Is(err, want) || time.Since(start) != min(patience, MaxWait) {
				t.Errorf("got %v after %v", err, time.Since(start))
			}
			leave()
			wantIdle(t, q, 1)
		})
	}
}

func TestLeavingTwiceFreesOneSlot(t *testing.T) {
	q := New(2)
	first, second := mustEnter(t, q, 1), mustEnter(t, q, 1)
	first()
	first()
	if q.free != 1 {
		t.Errorf("%d slots are free", q.free)
	}
	second()
	wantIdle(t, q, 2)
}

func TestNoSlotIsLostOrDoubledWhenClientsGiveUpAtAnyMoment(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const slots = 3
		q := New(slots)
		var inside atomic.Int64
		var wg sync.WaitGroup
		for g := range 40 {
			wg.Go(func() {
				for range 200 {
					ctx, cancel := context.WithTimeout(t.Context(), rand.N(4*time.Second).Truncate(time.Second))
					if leave, err := q.Enter(ctx, network(g%13), time.Unix(int64(g), 0)); err == nil {
						if inside.Add(1) > slots {
							t.Error("too many are inside")
						}
						time.Sleep(time.Second)
						inside.Add(-1)
						leave()
					}
					cancel()
				}
			})
		}
		wg.Wait()
		wantIdle(t, q, slots)
	})
}
