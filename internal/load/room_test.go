package load

import (
	"slices"
	"testing"
	"time"
)

func TestASwarmOfThousandsOfConnectionsIsFoundOut(t *testing.T) {
	if testing.Short() {
		t.Skip("it simulates too many clients for -short")
	}
	forges(t, []float64{2, 16}, func(t *testing.T, f *forge) {
		simulate(t, f, 1, Options{}, func(w *world) {
			w.join(&party{clients: 2000, agent: "swarm", pause: 2 * time.Second, work: spreadCosts})
			time.Sleep(45 * time.Second)
			if use, r := f.use(10*time.Second)/f.cores, w.report(); use > 0.4 || !r.Pressed || r.Waiting > maxWaiting {
				t.Errorf("after 45 s the swarm takes %.2f: %+v", use, r)
			}
		})
	})
}

func TestAThousandClientsOfAForgeThatOnlyWaitsKeepTheirSpeed(t *testing.T) {
	if testing.Short() {
		t.Skip("it simulates too many clients for -short")
	}
	simulate(t, new(forge), 1, Options{}, func(w *world) {
		crowd := w.join(&party{clients: 1000, class: Paid, agent: "crowd", work: each(0.2)})
		use := w.forge.use(10*time.Second) / 1000
		if _, refused := crowd.tally(); use < 0.9 || refused > 0 || w.log.String() != "" {
			t.Errorf("they got %.3f of their speed, and %d refusals: %s", use, refused, &w.log)
		}
	})
}

func hasLeft(t *Turn) bool {
	select {
	case <-t.ready:
		return true
	default:
		return false
	}
}

func TestTheRoomIsBoundedAndKeepsTheBestInFront(t *testing.T) {
	for calm, holds := range map[bool]int{true: maxWaiting + maxBacklog, false: maxWaiting} {
		var r room
		turns := make([]*Turn, holds+10)
		for i := range turns {
			turns[i] = &Turn{queued: float64(i)}
			if i == 0 {
				turns[i].rank = light
			}
			r.add(turns[i])
			r.trim(calm)
		}
		staying := func() int { return len(slices.DeleteFunc(slices.Clone(turns), hasLeft)) }
		if staying() != holds || !slices.Contains(r.waiting, turns[0]) {
			t.Errorf("calm %t: %d stay, want %d with the light one in front", calm, staying(), holds)
		}
		if !calm {
			continue
		}
		r.remove(r.backlog[0])
		r.remove(turns[0])
		if staying() != holds-2 || len(r.waiting) != maxWaiting {
			t.Errorf("after two have left, %d stay and %d are in front", staying(), len(r.waiting))
		}
		if r.dismissBacklog(); staying() != maxWaiting {
			t.Errorf("%d stay without the backlog", staying())
		}
	}
}
