package queue

import (
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const (
	work      = 100 * time.Millisecond // what the upstream takes for a request, on average
	trialTime = 20 * time.Second
)

// A party is a number of connections that each send a request, pause, and send the next.
type party struct {
	connections int
	pause       time.Duration
	first, size int           // its clients; each request comes from one of them at random
	age         time.Duration // of its grants; 0 for none

	mu      sync.Mutex
	waits   []time.Duration
	refused int
}

// trial runs parties against one queue, in simulated time.
func trial(t *testing.T, slots int, parties ...*party) {
	synctest.Test(t, func(t *testing.T) {
		q, start := New(slots), time.Now()
		var wg sync.WaitGroup
		for _, p := range parties {
			for range p.connections {
				wg.Go(func() {
					for time.Sleep(p.pause); time.Since(start) < trialTime; time.Sleep(p.pause) {
						p.request(t, q, start)
					}
				})
			}
		}
		wg.Wait()
		wantIdle(t, q, slots)
	})
}

func (p *party) request(t *testing.T, q *Queue, start time.Time) {
	n, arrived := rand.N(max(p.size, 1)), time.Now()
	var since time.Time
	if p.age > 0 {
		since = start.Add(time.Duration(n) - p.age)
	}
	leave, err := q.Enter(t.Context(), network(p.first+n), since)
	p.mu.Lock()
	if err != nil {
		p.refused++
	} else {
		p.waits = append(p.waits, time.Since(arrived))
	}
	p.mu.Unlock()
	if err != nil {
		time.Sleep(rand.N(work))
		return
	}
	time.Sleep(work/2 + rand.N(work))
	leave()
}

// share returns the party's part of what the slots could serve.
func (p *party) share(slots int) float64 {
	return float64(len(p.waits)) * float64(work) / float64(trialTime) / float64(slots)
}

func swarm(age time.Duration) *party {
	return &party{connections: 100, first: 1000, size: 10_000, age: age}
}

func TestGreedyClientsShareTheSlotsWhateverTheirAgeAndNumberOfRequests(t *testing.T) {
	for _, c := range []struct{ slots, clients int }{{1, 2}, {1, 3}, {4, 2}, {4, 4}, {6, 3}} {
		parties := []*party{{connections: 100, age: time.Hour}}
		for n := 1; n < c.clients; n++ {
			parties = append(parties, &party{connections: 6, first: n, age: time.Minute})
		}
		trial(t, c.slots, parties...)
		for n, p := range parties {
			if part := p.share(c.slots) * float64(c.clients); part < 0.7 || part > 1.3 {
				t.Errorf("%+v: client %d got %.2f of its part", c, n, part)
			}
		}
	}
}

func TestAPoliteClientIsNeverRefusedBesideGreedySeniors(t *testing.T) {
	for _, slots := range []int{1, 4} {
		polite := &party{connections: 1, pause: time.Second}
		trial(t, slots, polite, &party{connections: 100, first: 1, size: 6, age: time.Hour})
		if polite.refused > 0 || slices.Max(polite.waits) > MaxWait/2 {
			t.Errorf("%d slots: refused %d times, and waited up to %v", slots, polite.refused, slices.Max(polite.waits))
		}
	}
}

func TestAReaderWhoCameBeforeASwarmHardlyWaits(t *testing.T) {
	for tabs, most := range map[int]time.Duration{1: 3 * work / 2, 3: 8 * work} {
		reader := &party{connections: tabs, pause: time.Second, age: time.Hour}
		trial(t, 4, reader, swarm(time.Minute))
		if reader.refused > 0 || slices.Max(reader.waits) > most {
			t.Errorf("%d tabs: refused %d times, and waited up to %v", tabs, reader.refused, slices.Max(reader.waits))
		}
	}
}

func TestSeniorsDoNotStarveNewcomers(t *testing.T) {
	for _, age := range []time.Duration{time.Minute, 0} {
		seniors, newcomers := swarm(time.Hour), swarm(age)
		newcomers.first = 100_000
		trial(t, 4, seniors, newcomers)
		if young, old := newcomers.share(4), seniors.share(4); young < 0.15 || old < 0.7 {
			t.Errorf("newcomers with grants of %v got %.2f of the slots, and seniors %.2f", age, young, old)
		}
	}
}
