package load

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func swarm(cores float64) *party {
	return &party{clients: max(64, 6*int(cores)), agent: "swarm", work: spreadCosts}
}

// follow fails unless, for the next while, the site stays pressed and its capacity near want.
func (w *world) follow(while time.Duration, want float64) {
	w.Helper()
	low, high, moves, last := math.Inf(1), 0.0, 0, 0.0
	for range while / time.Second {
		time.Sleep(time.Second)
		sum := 0.0
		for _, s := range w.sites {
			r, _ := s.report()
			if sum += r.Capacity; !r.Pressed {
				w.Fatalf("the site is calm: %+v", r)
			}
		}
		if low, high = min(low, sum), max(high, sum); last != 0 && sum != last {
			moves++
		}
		last = sum
	}
	w.Logf("capacity %.1f to %.1f, %d moves", low, high, moves)
	if low < want/2 || high > want*2 || high > 2*low || moves > 4*len(w.sites) {
		w.Errorf("the capacity ran from %.1f to %.1f in %d moves, and should stay near %v", low, high, moves, want)
	}
}

func forges(t *testing.T, cores []float64, run func(*testing.T, *forge)) {
	if testing.Short() {
		cores = cores[:1]
	}
	for _, n := range cores {
		for _, queues := range []bool{false, true} {
			t.Run(fmt.Sprintf("%v cores, queueing %t", n, queues), func(t *testing.T) { run(t, &forge{cores: n, queues: queues}) })
		}
	}
}

func TestCapacityIsLearnedFromAColdStartUnderAttack(t *testing.T) {
	forges(t, []float64{1, 2, 16, 64}, func(t *testing.T, f *forge) {
		simulate(t, f, 1, Options{}, func(w *world) {
			w.join(swarm(f.cores))
			time.Sleep(20 * time.Second)
			if use := f.use(20*time.Second) / f.cores; use > 0.6 {
				t.Errorf("after 20 s the swarm takes %.2f", use)
			}
			time.Sleep(25 * time.Second) // until the first rise has checked what the first seconds showed
			w.follow(3*time.Minute, f.cores)
		})
	})
}

func TestCapacityIsLearnedAfterACalm(t *testing.T) {
	forges(t, []float64{1, 2, 16, 64}, func(t *testing.T, f *forge) {
		simulate(t, f, 1, Options{}, func(w *world) {
			w.join(&party{clients: 1, class: Paid, agent: "reader", settled: true, pause: time.Second, work: spreadCosts})
			time.Sleep(2 * time.Minute)
			w.join(swarm(f.cores))
			time.Sleep(2 * time.Minute)
			w.follow(3*time.Minute, f.cores)
		})
	})
}

func TestCapacityFollowsAForgeThatChanges(t *testing.T) {
	for _, factor := range []float64{0.5, 4} {
		forges(t, []float64{2, 32 / max(factor, 1)}, func(t *testing.T, f *forge) {
			simulate(t, f, 1, Options{}, func(w *world) {
				w.join(swarm(f.cores * max(factor, 1)))
				time.Sleep(2 * time.Minute)
				f.change(func() { f.cores *= factor })
				if time.Sleep(5 * time.Minute); factor > 1 {
					time.Sleep(5 * time.Minute) // up is the unsafe side, so it takes more evidence
				}
				w.follow(2*time.Minute, f.cores)
			})
		})
	}
}

func TestThreeInstancesShareOneForge(t *testing.T) {
	forges(t, []float64{6, 24}, func(t *testing.T, f *forge) {
		simulate(t, f, 3, Options{}, func(w *world) {
			w.join(swarm(3 * f.cores))
			time.Sleep(3 * time.Minute)
			w.follow(4*time.Minute, f.cores)
		})
	})
}

func TestAForgeThatOnlyWaitsIsNeverPressed(t *testing.T) {
	// Finding out takes a moment, and longer where the times vary.
	for least, work := range map[float64]func(*rand.Rand) float64{0.97: each(0.2), 0.85: spreadCosts} {
		for _, clients := range []int{1, 3, 8, 64, 300} {
			t.Run(fmt.Sprint(clients, " clients keep ", least), func(t *testing.T) {
				simulate(t, new(forge), 1, Options{}, func(w *world) {
					crowd := w.join(&party{clients: clients, class: Paid, agent: "crowd", work: work})
					use := w.forge.use(time.Minute) / float64(clients)
					if p95, refused := crowd.tally(); use < least || p95 > 1.05 || refused > 0 || crowd.price() > 0 || w.log.String() != "" {
						t.Errorf("they got %.3f of their speed, p95 %.2f, %d refusals, %v bits: %s", use, p95, refused, crowd.price(), &w.log)
					}
				})
			})
		}
	}
}
