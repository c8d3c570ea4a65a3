package load

import (
	"fmt"
	"sync"
	"testing"
	"time"
)

// innocently runs clients before a forge of two cores, whose capacity is known and is not.
func innocently(t *testing.T, run func(*world)) {
	for _, capacity := range []int{0, 2} {
		simulate(t, &forge{cores: 2}, 1, Options{Capacity: capacity}, func(w *world) {
			if run(w); w.log.String() != "" {
				t.Errorf("with capacity %d: %s", capacity, &w.log)
			}
		})
	}
}

func TestABurstOnAQuietSiteIsServed(t *testing.T) {
	innocently(t, func(w *world) {
		for _, work := range []float64{0.05, 1, 0.2} {
			var burst sync.WaitGroup
			for i := range 30 {
				burst.Go(func() {
					r := w.request(uint32(i), Unpaid, "curl", "/archive")
					if _, served := w.fetch(w.sites[0], r, work*(1+float64(i)/30)); !served {
						t.Errorf("a request of %v s was refused", work)
					}
				})
			}
			burst.Wait()
		}
	})
}

func TestOneBusyClientIsLeftAlone(t *testing.T) {
	for _, html := range []bool{false, true} {
		innocently(t, func(w *world) {
			mirror := w.join(&party{clients: 1, agent: "mirror", html: html, settled: true, work: spreadCosts})
			w.join(reader("person"))
			w.join(&party{clients: 1, class: Trusted, pause: 5 * time.Second, work: each(1)})
			time.Sleep(5 * time.Minute)
			if p95, refused := mirror.tally(); p95 > 1.5 || refused > 0 {
				t.Errorf("p95 %.2f, %d refusals", p95, refused)
			}
		})
	}
}

func TestOneBusyClientDoesNotKeepASitePressed(t *testing.T) {
	simulate(t, &forge{cores: 2}, 1, Options{}, func(w *world) {
		w.join(&party{clients: 1, agent: "mirror", settled: true, work: pages})
		swarm := w.join(&party{clients: 64, agent: "swarm", work: pages})
		time.Sleep(time.Minute)
		during := w.report()
		swarm.gone.Store(true)
		time.Sleep(time.Minute)
		if after := w.report(); !during.Pressed || after.Pressed {
			t.Errorf("during the attack %+v, and after it %+v", during, after)
		}
	})
}

func TestWhatOnlyStaysOpenHoldsNoPlaceAndIsNoOverload(t *testing.T) {
	for name, stay := range map[string]func(*Turn) (whole bool){
		"a slow download": func(turn *Turn) bool {
			turn.Answered(false, false)
			for range 300 {
				turn.Pause()
				time.Sleep(100 * time.Millisecond)
				turn.Resume(32 << 10)
			}
			return true
		},
		"an event stream": func(turn *Turn) bool {
			turn.Answered(true, false)
			time.Sleep(30 * time.Second)
			return true
		},
		"a long poll": func(turn *Turn) bool {
			time.Sleep(30 * time.Second)
			turn.Answered(false, false)
			return true
		},
		"a stall in the body": func(turn *Turn) bool {
			turn.Answered(false, true)
			turn.Pause()
			turn.Resume(32 << 10)
			time.Sleep(30 * time.Second)
			return false
		},
	} {
		t.Run(name, func(t *testing.T) {
			innocently(t, func(w *world) {
				person := w.join(reader("person"))
				for i := range 100 {
					w.clients.Go(func() {
						for time.Sleep(time.Duration(i) * 100 * time.Millisecond); !w.over.Load(); {
							turn, err := w.sites[0].Enter(w.request(uint32(i), Unpaid, "tab", fmt.Sprint("/open/", i%10)))
							if err != nil {
								t.Error(err)
								return
							}
							turn.End(stay(turn))
						}
					})
				}
				time.Sleep(200*time.Second + 50*time.Millisecond) // between two pieces of a download
				if p95, refused := person.tally(); p95 > 1.1 || refused > 0 || w.report().Running > 1 {
					t.Errorf("p95 %.2f, %d refusals, %+v", p95, refused, w.report())
				}
			})
		})
	}
}

func TestOneVerySlowPageIsChargedAndIsNoOverload(t *testing.T) {
	innocently(t, func(w *world) {
		w.join(reader("person"))
		if charge, _ := w.fetch(w.sites[0], w.request(1, Paid, "person", "/compare"), 20); charge.Round(time.Second) != 20*time.Second {
			t.Errorf("20 s were charged as %v", charge)
		}
	})
}

func TestContentionIsDividedOutAndAnAbandonedRequestIsCharged(t *testing.T) {
	innocently(t, func(w *world) {
		if w.report().Capacity == 0 {
			return
		}
		var all sync.WaitGroup
		for i := range 10 {
			all.Go(func() {
				if charge, _ := w.fetch(w.sites[0], w.request(uint32(i), Paid, "a", "/"), 0.3); charge.Round(time.Millisecond) != 300*time.Millisecond {
					t.Errorf("0.3 s among ten were charged as %v", charge)
				}
			})
		}
		all.Wait()
		turn, _ := w.sites[0].Enter(w.request(1, Paid, "a", "/"))
		if charge := turn.End(false); charge.Round(time.Millisecond) != 300*time.Millisecond {
			t.Errorf("a request that was abandoned at once was charged %v", charge)
		}
	})
}
