package monitor

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"powxy/internal/admit"
	"powxy/internal/client"
)

func request(addr netip.Addr, agent string) *client.Request {
	r, _ := client.NewRequest(&http.Request{RequestURI: "/", Header: http.Header{"User-Agent": {agent}}}, client.Origin{Addr: addr}, client.Widths{IPv4: 32, IPv6: 64}, time.Time{})
	return r
}

func visitor() *client.Request { return request(netip.MustParseAddr("192.0.2.7"), "curl/8") }

// newRecorder returns a recorder that has a status page.
func newRecorder(now func() time.Time) *Recorder {
	r := NewRecorder(now)
	r.tables = newTables()
	return r
}

func total(counts []uint64) (sum uint64) {
	for _, n := range counts {
		sum += n
	}
	return sum
}

func TestAHandleOutlivesAReload(t *testing.T) {
	r := newRecorder(nil)
	rule, challenge := r.Rule("blame"), r.Challenge("pow")
	if r.Rule("blame") != rule || r.Challenge("pow") != challenge {
		t.Error("the same name gave another handle")
	}
}

func TestNamesAreBounded(t *testing.T) {
	r := newRecorder(nil)
	for i := range 2 * maxNames {
		r.decided(visitor(), under(fmt.Sprint("rule", i), admit.Allowed))
	}
	if n, shared := len(r.rules), r.Rule(otherName).total().Requests; n != maxNames+1 || shared != maxNames {
		t.Errorf("%d names, of which %s has %d requests", n, otherName, shared)
	}
	if r.Rule("rule0").name != "rule0" {
		t.Error("an early name lost its own series")
	}
}

func TestRequestsFallIntoTheirSteps(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRecorder(nil)
		r.decided(visitor(), under("default", admit.Challenged))
		time.Sleep(stepLength - 1)
		r.decided(visitor(), under("default", admit.Challenged))
		time.Sleep(time.Nanosecond)
		r.decided(visitor(), under("default", admit.Passed))
		r.Upstream(3*time.Millisecond, false)
		time.Sleep(2 * stepLength)
		r.decided(visitor(), under("default", admit.Challenged))

		s := r.status(State{})
		for name, test := range map[string][2][]uint64{
			"challenged":    {s.Outcomes[admit.Challenged].Counts, {2, 0, 0, 1}},
			"passed":        {s.Outcomes[admit.Passed].Counts, {0, 1, 0, 0}},
			"upstream time": {s.Upstream.Micros, {0, 3000, 0, 0}},
		} {
			if !slices.Equal(test[0], test[1]) {
				t.Errorf("%s: %v, want %v", name, test[0], test[1])
			}
		}
		if s.Now-s.From != 3*s.Step {
			t.Errorf("from %d to %d", s.From, s.Now)
		}
	})
}

func TestOnlyTheLastHourIsShown(t *testing.T) {
	for pause, want := range map[time.Duration]uint64{
		50 * time.Minute: 3, time.Hour - time.Second: 3, time.Hour: 1, 2 * time.Hour: 1, 1000*time.Hour + 7*time.Minute: 1,
	} {
		synctest.Test(t, func(t *testing.T) {
			r := newRecorder(nil)
			time.Sleep(5 * time.Minute)
			request := func() {
				r.decided(visitor(), under("default", admit.Denied))
				r.Challenge("pow").Failed()
			}
			request()
			request()
			time.Sleep(pause)
			request()

			s := r.status(State{})
			if got := s.Outcomes[admit.Denied].Counts; total(got) != want || int64(len(got)) > steps || s.Solving.Failed != want {
				t.Errorf("after %v: %d requests in %d steps, %d failures; want %d", pause, total(got), len(got), s.Solving.Failed, want)
			}
			rows := []ranked{{"default", tally{want, want}}, {"192.0.2.0/24", tally{want, want}}}
			if got := slices.Concat(s.Rules, s.Networks); !slices.Equal(got, rows) {
				t.Errorf("after %v: busiest %v, want %v", pause, got, rows)
			}
		})
	}
}

func TestAClockThatGoesBackLosesNothing(t *testing.T) {
	now := time.Unix(1e9, 0)
	r := newRecorder(func() time.Time { return now })
	for _, jump := range []time.Duration{time.Minute, -24 * time.Hour} {
		now = now.Add(jump)
		r.decided(visitor(), under("default", admit.Allowed))
	}
	if got := total(r.status(State{}).Outcomes[admit.Allowed].Counts); got != 2 {
		t.Errorf("%d requests, want 2", got)
	}
}

func TestConcurrentRequestsAreAllCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRecorder(nil)
		var group sync.WaitGroup
		for i := range 8 {
			group.Go(func() {
				for j := range 500 {
					r.decided(visitor(), under(fmt.Sprint("rule", i%3), admit.Metered))
					time.Sleep(time.Second)
					if j%100 == i {
						r.status(State{})
						r.metrics(State{})
					}
				}
			})
		}
		group.Wait()
		s := r.status(State{})
		if got := total(s.Outcomes[admit.Metered].Counts); got != 4000 || s.Networks[0].tally != (tally{4000, 0}) {
			t.Errorf("%d requests, and %v; want 4000", got, s.Networks)
		}
	})
}
