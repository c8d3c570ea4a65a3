package load

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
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
					if p95, refused := p.tally(); p.class == Unpaid && p95 > 2.5 || p.class == Paid && p95 > 2.001 || refused > 0 || p.price() > 0 {
						t.Errorf("%s: p95 %.2f, %d refusals, %.1f bits", who, p95, refused, p.price())
					}
				}
				if priced := test.swarm.price() > 2; priced != (test.swarm.class == Paid) {
					t.Errorf("the swarm paid %.1f bits", test.swarm.price())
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

func TestASwarmThatRetriesDoesNotGetAheadOfANewLightClient(t *testing.T) {
	for _, html := range []bool{false, true} {
		simulate(t, &forge{cores: 2}, 1, Options{Capacity: 2}, func(w *world) {
			for _, agent := range []string{"a", "b", "c"} {
				w.join(&party{clients: 100, agent: agent, html: html, work: pages})
				w.join(&party{clients: 20, agent: agent, html: html, retries: true, work: pages})
			}
			builds := w.join(&party{clients: 1, agent: "curl", pause: time.Second, work: each(0.1)})
			time.Sleep(10 * time.Second)
			builds.tally()
			use := w.forge.use(time.Minute) / 2
			if p95, refused := builds.tally(); p95 > 2.5 || refused > 0 || use > 0.25 {
				t.Errorf("navigations %t: p95 %.2f, %d refusals, and the forge is %.2f busy", html, p95, refused, use)
			}
		})
	}
}

func TestAHeavyCohortLeavesTheLightOnesTheirRoom(t *testing.T) {
	simulate(t, &forge{cores: 2}, 1, Options{Capacity: 2}, func(w *world) {
		// It takes over a quarter of the forge, which is light for one client.
		eager := w.join(&party{clients: 1, class: Paid, agent: "browser", settled: true, pause: 40 * time.Millisecond, work: each(0.06)})
		w.join(&party{clients: 64, class: Paid, agent: "swarm", settled: true, work: pages})
		time.Sleep(time.Minute)
		if _, refused := eager.tally(); refused > 0 || eager.price() > 0 || !w.report().Pressed {
			t.Errorf("%d refusals, %.1f bits, %+v", refused, eager.price(), w.report())
		}
	})
}

func TestASwarmGainsLittleByPosingAsNewcomers(t *testing.T) {
	simulate(t, &forge{cores: 2}, 1, Options{Capacity: 2}, func(w *world) {
		w.join(&party{clients: 64, class: Paid, agent: "swarm", settled: true, work: pages})
		time.Sleep(30 * time.Second)
		later := w.join(&party{clients: 4, class: Paid, agent: "swarm", settled: true, work: each(0.05)})
		for began := time.Now(); later.price() == 0 && time.Since(began) < time.Minute; {
			time.Sleep(100 * time.Millisecond)
		}
		later.mu.Lock()
		defer later.mu.Unlock()
		if had := 0.05 * float64(len(later.slow)); had > 6 {
			t.Errorf("they had %.1f s on calm terms", had)
		}
	})
}

// Each of these pages is silent for long enough to look like a long poll.
func TestAHeavyCohortsVerySlowPagesRunOneAtATime(t *testing.T) {
	for name, begunBefore := range map[string]bool{"begun before the press": true, "begun after it": false} {
		t.Run(name, func(t *testing.T) {
			simulate(t, &forge{cores: 2}, 1, Options{Capacity: 2}, func(w *world) {
				var running, started atomic.Int32
				began := time.Now()
				compare := func(id uint32) {
					r := w.request(id, Paid, "swarm", "/compare")
					r.Since = began
					turn, err := w.sites[0].Enter(r)
					if err != nil {
						return
					}
					if started.Add(1); running.Add(1) > 1 {
						t.Error("two run at once")
					}
					w.forge.do(20)
					running.Add(-1)
					turn.Answered(false, true)
					turn.End(true)
				}
				if begunBefore {
					w.clients.Go(func() { compare(1000) })
				}
				swarm := w.join(&party{clients: 64, class: Paid, agent: "swarm", settled: true, work: each(0.02)})
				time.Sleep(10 * time.Second)
				swarm.gone.Store(true)
				time.Sleep(6 * time.Second)
				for id := range uint32(40) {
					w.clients.Go(func() { compare(1001 + id) })
					time.Sleep(250*time.Millisecond + 1)
				}
				retried := w.request(2000, Unpaid, "curl", "/v1.tar.gz")
				w.sites[0].returns.refused(w.sites[0].returns.hash(retried.Client.Network, "forge.test", "/v1.tar.gz"))
				time.Sleep(RetryAfter)
				asked := time.Now()
				if _, served := w.fetch(w.sites[0], retried, 0.1); !served || time.Since(asked) > 200*time.Millisecond {
					t.Errorf("a program that retried was served %t after %v", served, time.Since(asked))
				}
				if r := w.report(); !r.Pressed || started.Load() == 0 {
					t.Errorf("%d have started; %+v", started.Load(), r)
				}
			})
		})
	}
}

func TestARulesVerySlowPagesHaveHalfOfTheHeavyShare(t *testing.T) {
	const slowPage, minutes = 7, 10
	simulate(t, &forge{cores: 2}, 1, Options{Capacity: 2}, func(w *world) {
		began := time.Now()
		quick := w.join(&party{clients: 16, class: Paid, agent: "swarm", settled: true, work: each(0.1)})
		time.Sleep(20 * time.Second)
		slow := w.join(&party{clients: 16, class: Paid, agent: "swarm", settled: true, rule: "compare", work: each(slowPage)})
		time.Sleep(3 * time.Minute)
		quick.tally()
		slow.tally()
		time.Sleep(minutes * time.Minute)
		cores := func(p *party, work float64) float64 {
			p.mu.Lock()
			defer p.mu.Unlock()
			return float64(len(p.slow)) * work / (minutes * 60)
		}
		// Together they have half a core. The first two seconds of each slow page are ordinary.
		if s, q := cores(slow, slowPage), cores(quick, 0.1); s > 0.38 || s < 0.1 || q < 0.1 {
			t.Errorf("slow pages had %.2f cores, and quick ones %.2f", s, q)
		}
		// Those who were here before the swarm and are not heavy do not rest with it.
		for id := range uint32(4) {
			r, asked := w.request(id, Paid, fmt.Sprint("person ", id), "/compare"), time.Now()
			r.Rule, r.Since = "compare", began.Add(-time.Hour)
			if _, served := w.fetch(w.sites[0], r, 0.1); !served || time.Since(asked) > 200*time.Millisecond {
				t.Errorf("a person was served %t after %v", served, time.Since(asked))
			}
			time.Sleep(6 * time.Second)
		}
	})
}

func TestOnASmallForgeHeavyCohortsGoBetweenTheOthers(t *testing.T) {
	simulate(t, &forge{cores: 2}, 1, Options{Capacity: 2}, func(w *world) {
		swarm := w.join(&party{clients: 32, class: Paid, agent: "swarm", settled: true, work: each(0.02)})
		time.Sleep(30 * time.Second)
		served := func() int {
			swarm.mu.Lock()
			defer swarm.mu.Unlock()
			return len(swarm.slow)
		}
		servedBeside := func(work float64) int {
			time.Sleep(time.Second)
			before := served()
			w.fetch(w.sites[0], w.request(1000, Trusted, "git", "/r.git/git-upload-pack"), work)
			return served() - before
		}
		for range 10 {
			if n := servedBeside(0.6); n > 1 { // which may have been under way
				t.Errorf("the swarm was served %d times beside a short request", n)
			}
		}
		w.join(&party{clients: 1, class: Trusted, work: each(0.5)})
		swarm.tally()
		if time.Sleep(20 * time.Second); served() < 400 {
			t.Errorf("beside Git that never pauses, the swarm had %d of the 500 pages of its share", served())
		}
	})
}

func TestShortBurstsDoNotHoldThePriceUp(t *testing.T) {
	simulate(t, &forge{cores: 2}, 1, Options{Capacity: 2}, func(w *world) {
		person := w.join(reader("person"))
		for range 20 {
			swarm := w.join(&party{clients: 64, class: Paid, agent: "swarm", work: pages})
			time.Sleep(time.Second)
			swarm.gone.Store(true)
			time.Sleep(19 * time.Second)
			if r := w.report(); r.Price > 1 || person.price() > 0 {
				t.Fatalf("the price is %.1f, and the person has paid %.1f", r.Price, person.price())
			}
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
