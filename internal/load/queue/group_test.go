package queue

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// A rush is two queues of one group, of four slots each, and a crowd that floods both.
type rush struct {
	group   *Group
	queues  [2]*Queue
	mimic   atomic.Bool  // the crowd reads an ordinary page before each request
	inside  atomic.Int64 // the crowd's requests that hold a slot
	started atomic.Int64
}

// inRush calls run once a crowd with grants a minute old has been at it for a while.
func inRush(t *testing.T, run func(t *testing.T, r *rush)) {
	synctest.Test(t, func(t *testing.T) {
		var group Group
		r, since := &rush{group: &group, queues: [2]*Queue{group.New(4), group.New(4)}}, time.Now().Add(-time.Minute)
		ctx, stop := context.WithCancel(t.Context())
		var wg sync.WaitGroup
		for n := range 40 {
			wg.Go(func() {
				for ctx.Err() == nil {
					if r.mimic.Load() {
						group.Credit(network(1000+n), ReadAPage)
					}
					if leave, err := r.queues[n%2].Enter(ctx, network(1000+n), since); err == nil {
						r.started.Add(1)
						r.inside.Add(1)
						time.Sleep(work)
						r.inside.Add(-1)
						leave()
					}
				}
			})
		}
		time.Sleep(2*rushAfter + work/2)
		run(t, r)
		stop()
		wg.Wait()
		wantIdle(t, r.queues[0], 4)
		wantIdle(t, r.queues[1], 4)
	})
}

func (r *rush) enter(t *testing.T, age time.Duration) (leave func()) {
	t.Helper()
	leave, err := r.queues[0].Enter(t.Context(), network(1), time.Now().Add(-age))
	if err != nil {
		t.Fatal(err)
	}
	return leave
}

func (r *rush) wantInside(t *testing.T, when string, after time.Duration, want int64) {
	t.Helper()
	time.Sleep(after)
	if synctest.Wait(); r.inside.Load() != want {
		t.Errorf("%s the crowd holds %d slots, want %d", when, r.inside.Load(), want)
	}
}

func TestARushMakesRoomForARegular(t *testing.T) {
	inRush(t, func(t *testing.T, r *rush) {
		r.wantInside(t, "at first", 0, 8)
		leave := r.enter(t, time.Hour)
		r.wantInside(t, "while a regular is served", 2*work, 0)
		leave()
		r.wantInside(t, "when it has left", 3*work, 6)

		arrived := time.Now()
		if r.enter(t, time.Hour)(); time.Since(arrived) > 0 {
			t.Errorf("its next request waited %v", time.Since(arrived))
		}
		r.wantInside(t, "long after", reserveFor+time.Second, 8)
	})
}

func TestAGrantLittleOlderThanTheCrowdsIsNoRegulars(t *testing.T) {
	inRush(t, func(t *testing.T, r *rush) {
		defer r.enter(t, 2*time.Minute)()
		r.wantInside(t, "beside it", 2*work, 7)
	})
}

func TestPausesTakeOnlyTheirPartOfTheTime(t *testing.T) {
	for age, left := range map[time.Duration]float64{time.Hour: 0.5, time.Minute: 0.75} {
		for _, stay := range []time.Duration{work, maxPause, 10 * maxPause} {
			inRush(t, func(t *testing.T, r *rush) {
				before := r.started.Load()
				for start := time.Now(); time.Since(start) < trialTime; {
					r.group.Credit(network(1), ReadAPage)
					leave := r.enter(t, age)
					time.Sleep(stay)
					leave()
				}
				// The crowd has six slots, and a debt of one pause is allowed.
				if got, least := r.started.Load()-before, int64(6*left*float64((trialTime-2*maxPause)/work)); got < least {
					t.Errorf("with grants of %v and stays of %v the crowd started %d requests, want %d", age, stay, got, least)
				}
			})
		}
	}
}

// favours reports whether the crowd is held back for a request on a new grant.
func (r *rush) favours(t *testing.T) bool {
	t.Helper()
	time.Sleep(time.Second)
	defer r.enter(t, 0)()
	time.Sleep(2 * work)
	synctest.Wait()
	return r.inside.Load() == 0
}

func TestADeedVouchesForAFewCappedRequests(t *testing.T) {
	for want, deeds := range map[int][]Deed{0: nil, 4: {ReadAPage}, 12: {Solved, ReadAPage}, maxCredit: slices.Repeat([]Deed{Solved}, 100)} {
		inRush(t, func(t *testing.T, r *rush) {
			for _, deed := range deeds {
				r.group.Credit(network(1), deed)
			}
			got := 0
			for got <= want && r.favours(t) {
				got++
			}
			if got != want {
				t.Errorf("%d deeds made room for %d requests, want %d", len(deeds), got, want)
			}
		})
	}
}

func TestCreditCountsOnlyBeyondTheCrowds(t *testing.T) {
	inRush(t, func(t *testing.T, r *rush) {
		r.mimic.Store(true)
		time.Sleep(20 * time.Second)
		if r.group.Credit(network(1), Solved); r.favours(t) {
			t.Error("a client like all the others was favoured")
		}
		leave := r.enter(t, time.Hour)
		r.wantInside(t, "while a regular is served", 2*work, 0)
		leave()
	})
}

func TestReadersAreFavouredInAtMostHalfOfTheSlots(t *testing.T) {
	inRush(t, func(t *testing.T, r *rush) {
		for n := range 4 {
			r.group.Credit(network(10+n), Solved)
			go func() {
				if leave, err := r.queues[0].Enter(t.Context(), network(10+n), time.Now()); err == nil {
					time.Sleep(maxPause)
					leave()
				}
			}()
		}
		r.wantInside(t, "while they are served", 2*work, 0)
		start := time.Now()
		if r.enter(t, time.Hour)(); time.Since(start) > 0 {
			t.Errorf("a regular waited %v", time.Since(start))
		}
		time.Sleep(2 * MaxWait)
	})
}

func TestCreditIsBoundedAndKeptOnlyAroundARush(t *testing.T) {
	inRush(t, func(t *testing.T, r *rush) {
		for n := range 5 * generationSize {
			r.group.Credit(network(100_000+n), ReadAPage)
		}
		r.group.mu.Lock()
		defer r.group.mu.Unlock()
		if size := len(r.group.credit.newer) + len(r.group.credit.older); size == 0 || size > 2*generationSize {
			t.Errorf("%d networks have credit", size)
		}
	})
	var quiet Group
	if quiet.Credit(network(1), Solved); quiet.credit.newer != nil {
		t.Error("a quiet site keeps credit")
	}
}

func TestQueuesAreIndependentOutsideARush(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var group Group
		one, other, start := group.New(1), group.New(2), time.Now()
		leave, _ := one.Enter(t.Context(), network(1), start.Add(-time.Hour))
		defer leave()
		defer mustEnter(t, other, 2)()
		defer mustEnter(t, other, 3)()
		if time.Since(start) > 0 {
			t.Errorf("they waited %v", time.Since(start))
		}
	})
}
