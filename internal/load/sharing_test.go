package load

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

func reader(agent string) *party {
	return &party{clients: 1, class: Paid, agent: agent, settled: true, pause: time.Second, work: each(0.06)}
}

func pages(r *rand.Rand) float64 { return 0.01 * math.Pow(20, r.Float64()) }

func TestSwarmsAreHeldToTheirSharesAndOthersHardlyNotice(t *testing.T) {
	for name, test := range map[string]struct {
		swarm *party
		takes float64
	}{
		"navigations":               {&party{agent: "swarm", html: true}, 0.03},
		"a script":                  {&party{agent: "swarm"}, 0.25},
		"a script with their agent": {&party{agent: "curl"}, 0.25},
		"random agents":             {&party{}, 0.25},
		"random navigations":        {&party{html: true}, 0.25},
		"solvers":                   {&party{agent: "swarm", class: Paid, solves: 2}, 0.4},
		"solvers at no cost":        {&party{agent: "swarm", class: Paid}, 0.4},
		"solvers with their agent":  {&party{agent: "browser", class: Paid, settled: true}, 0.4},
		"solvers, random agents":    {&party{class: Paid}, 0.5},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, &forge{cores: 2}, 1, Options{}, func(w *world) {
				regular := w.join(reader("browser"))
				build := w.join(&party{clients: 1, agent: "curl", target: "/v1.tar.gz", settled: true, pause: 3 * time.Second, work: each(0.1)})
				feed := w.join(&party{clients: 1, agent: "feeds", target: "/atom", html: true, settled: true, pause: 3 * time.Second, work: each(0.02)})
				git := w.join(&party{clients: 1, class: Trusted, pause: 5 * time.Second, work: each(0.3)})
				quiet := w.forge.use(30 * time.Second)

				test.swarm.clients, test.swarm.work = 64, pages
				w.join(test.swarm)
				time.Sleep(20 * time.Second)
				honest := map[string]*party{"regular": regular, "build": build, "feed reader": feed, "git": git, "newcomer": w.join(reader("browser"))}
				for _, p := range honest {
					p.tally()
				}
				takes := (w.forge.use(100*time.Second) - quiet - 0.06) / 2
				if t.Logf("takes %.3f, %+v", takes, w.report()); takes > test.takes {
					t.Errorf("the swarm takes %.3f", takes)
				}
				for who, p := range honest {
					if who == "newcomer" && test.swarm.agent == "" && test.swarm.class == Paid {
						continue // it is one of them
					}
					if p95, refused := p.tally(); p.class == Unpaid && p95 > 2.5 || p.class == Paid && p95 > 2.001 || refused > 0 || p.bits > 0 {
						t.Errorf("%s: p95 %.2f, %d refusals, %.1f bits", who, p95, refused, p.bits)
					}
				}
				if priced := test.swarm.bits > 2; priced != (test.swarm.class == Paid) {
					t.Errorf("the swarm paid %.1f bits", test.swarm.bits)
				}

				test.swarm.gone.Store(true)
				time.Sleep(2 * time.Minute)
				pressed, calm := strings.Count(w.log.String(), "is pressed"), strings.Count(w.log.String(), "is calm")
				if r := w.report(); r.Pressed || r.Price > 0 || pressed != calm || pressed > 1 {
					t.Errorf("two minutes later: %+v\n%s", r, &w.log)
				}
			})
		})
	}
}

func TestARefusedClientThatWaitsItOutIsServedAtOnce(t *testing.T) {
	for _, html := range []bool{false, true} {
		simulate(t, &forge{cores: 2}, 1, Options{Capacity: 2}, func(w *world) {
			w.join(&party{clients: 200, agent: "curl", html: html, work: pages})
			time.Sleep(20 * time.Second)
			r := w.request(1, Unpaid, "curl", "/v1.tar.gz")
			for r.Navigation = html; ; r.Client.Target.URI += "x" {
				if _, served := w.fetch(w.sites[0], r, 0.1); !served {
					break
				}
			}
			time.Sleep(RetryAfter)
			began := time.Now()
			if _, served := w.fetch(w.sites[0], r, 0.1); !served || time.Since(began) > 250*time.Millisecond {
				t.Errorf("navigation %t: served %t after %v", html, served, time.Since(began))
			}
		})
	}
}

func TestShortBurstsDoNotHoldThePriceUp(t *testing.T) {
	simulate(t, &forge{cores: 2}, 1, Options{Capacity: 2}, func(w *world) {
		person := w.join(reader("person"))
		for range 20 {
			swarm := w.join(&party{clients: 64, class: Paid, agent: "swarm", work: pages})
			time.Sleep(time.Second)
			swarm.gone.Store(true)
			time.Sleep(19 * time.Second)
			if r := w.report(); r.Price > 1 || person.bits > 0 {
				t.Fatalf("the price is %.1f, and the person has paid %.1f", r.Price, person.bits)
			}
		}
	})
}

// innocently runs clients before a forge of two cores, whose capacity is known and is not.
func innocently(t *testing.T, run func(*world)) {
	for _, capacity := range []int{0, 2} {
		simulate(t, &forge{cores: 2}, 1, Options{Capacity: capacity}, func(w *world) {
			if run(w); w.log.Len() > 0 {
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
				time.Sleep(3*time.Minute + 20*time.Second)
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

func TestOffAndObserveHoldNobodyBack(t *testing.T) {
	for _, o := range []Options{{Off: true}, {Observe: true, Capacity: 2}} {
		simulate(t, &forge{cores: 2}, 1, o, func(w *world) {
			swarm := w.join(&party{clients: 64, agent: "swarm", html: true, work: pages})
			use := w.forge.use(time.Minute)
			if _, refused := swarm.tally(); use < 1.99 || refused > 0 || w.report().Pressed != o.Observe {
				t.Errorf("%+v: %.2f cores, %d refusals, %+v", o, use, refused, w.report())
			}
		})
	}
}

func TestMemoryStaysFlatUnderAMillionAddressesAndAgents(t *testing.T) {
	simulate(t, new(forge), 1, Options{}, func(w *world) {
		heapAfter := func(requests int) uint64 {
			for i := range requests {
				id := w.ids.Add(1)
				r := w.request(id, Class(i%2), strconv.Itoa(int(id)), "/"+strconv.Itoa(int(id)))
				w.sites[0].Challenges(r)
				if turn, err := w.sites[0].Enter(r); err == nil {
					turn.End(true)
				}
				if i%1000 == 0 {
					time.Sleep(100 * time.Millisecond)
				}
			}
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			return stats.HeapAlloc
		}
		requests := 1_000_000
		if testing.Short() {
			requests /= 10
		}
		if before, after := heapAfter(1000), heapAfter(requests); after > before+1<<20 {
			t.Errorf("the heap grew from %d to %d bytes", before, after)
		}
	})
}
