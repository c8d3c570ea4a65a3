package defense

import (
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
	"time"

	"powxy/internal/store"
	"powxy/test/redistest"
	"powxy/test/rig"
)

const length = 30 * time.Second

// A scene is a store and a clock that moves only when told to.
type scene struct {
	store store.Store
	time  time.Time
}

func newScene() *scene {
	s := &scene{time: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	s.store = store.NewMemory(store.MinSize, s.now)
	return s
}

func (s *scene) now() time.Time       { return s.time }
func (s *scene) pass(d time.Duration) { s.time = s.time.Add(d) }

func (s *scene) site(name string) *Site {
	return NewSite(name, Levels{{50, 0}, {500, 20}, {5000, 23}}, length, s.store, s.now)
}

func visit(site *Site, times int) (bits int) {
	for range times {
		bits = site.Visit()
	}
	return bits
}

func TestTheLevelRisesWithTheVisitorThatExceedsIt(t *testing.T) {
	site := newScene().site("forge.test")
	for _, step := range []struct{ visits, bits int }{{50, 0}, {1, 20}, {449, 20}, {1, 23}, {9000, 23}} {
		if got := visit(site, step.visits); got != step.bits || site.Level() != got {
			t.Errorf("%d bits for %d visitors, want %d", got, site.Visitors(), step.bits)
		}
	}
}

func TestASteadyLoadCountsAsOneWindowOfItAndThenDrainsSteadily(t *testing.T) {
	s := newScene()
	site := s.site("forge.test")
	const perSecond = 100
	for second := range 200 {
		if second < 100 {
			visit(site, perSecond)
		}
		s.pass(time.Second)
		want := perSecond * int64(min(second+1, 30, max(129-second, 0)))
		if got := site.Visitors(); got != want {
			t.Fatalf("after %d s: %d visitors, want %d", second+1, got, want)
		}
	}
	if site.Level() != 0 || s.store.Stats().Entries != 0 {
		t.Errorf("%d bits and %d entries are left", site.Level(), s.store.Stats().Entries)
	}
}

func TestALoadThatHoversAtAThresholdDoesNotFlap(t *testing.T) {
	s := newScene()
	site := s.site("forge.test")
	random := rand.New(rand.NewPCG(1, 2))
	var crossings, changes, bits int
	over := false
	for range 3000 {
		// 17 a second is 510 in a window; the count swings around 500 by itself.
		visit(site, random.IntN(3)+random.IntN(100)/30%2+random.IntN(100)/70)
		s.pass(100 * time.Millisecond)
		if now := site.Visitors() > 500; now != over {
			over = now
			crossings++
		}
		if level := site.Level(); level != bits {
			bits = level
			changes++
		}
	}
	if crossings < 20 || changes != 2 {
		t.Errorf("the count crossed the threshold %d times and the level changed %d times", crossings, changes)
	}
}

func TestTheLevelComesDown(t *testing.T) {
	for name, c := range map[string]struct {
		perSecond  int
		held, down time.Duration
		bits       int
	}{
		"as soon as a burst has drained":            {0, length, length + 5*time.Second, 0},
		"a window after a load settles a bit lower": {12, 2 * length, 2*length + 6*time.Second, 20},
	} {
		s := newScene()
		site, start := s.site("forge.test"), s.now()
		visit(site, 1000)
		for s.now().Sub(start) < c.down {
			if got := visit(site, c.perSecond); s.now().Sub(start) <= c.held && site.Level() != 23 {
				t.Fatalf("%s: %d bits after %v", name, got, s.now().Sub(start))
			}
			s.pass(time.Second)
		}
		if site.Level() != c.bits {
			t.Errorf("%s: still %d bits", name, site.Level())
		}
	}
}

func TestAClockSetBackDoesNotHoldTheLevel(t *testing.T) {
	s := newScene()
	site := s.site("forge.test")
	visit(site, 1000)
	s.pass(-24 * time.Hour)
	if got := visit(site, 300); got != 20 {
		t.Errorf("%d bits for 300 visitors", got)
	}
}

func TestCountsBelongToTheNameAndSurviveAReload(t *testing.T) {
	s := newScene()
	visit(s.site("forge.test"), 600)
	s.pass(length / 2)
	if same, other := s.site("forge.test").Level(), s.site("docs.test").Visitors(); same != 23 || other != 0 {
		t.Errorf("%d bits after a reload, and %d visitors on another site", same, other)
	}
}

func TestAnIdleInstanceFollowsTheOthersUntilItsSiteIsDropped(t *testing.T) {
	url := redistest.Start(t).URL()
	instance := func() *Site {
		s := rig.Must(store.Open(store.Options{URL: url}))
		t.Cleanup(func() { s.Close() })
		return NewSite("forge.test", Levels{{50, 16}, {500, 20}}, time.Hour, s, nil)
	}
	idle := instance()
	visit(instance(), 51)
	rig.Eventually(t, "the level to rise with no call", func() bool {
		idle.mu.Lock()
		defer idle.mu.Unlock()
		return idle.bits == 20
	})
	rig.Eventually(t, "the sites to stop following", func() bool {
		runtime.GC()
		stacks := make([]byte, 1<<20)
		return !strings.Contains(string(stacks[:runtime.Stack(stacks, true)]), "defense.follow")
	})
}

func TestCountingAllocatesNothingForMostVisits(t *testing.T) {
	s := newScene()
	site := s.site("forge.test")
	if n := testing.AllocsPerRun(100, func() { site.Visit() }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkVisit(b *testing.B) {
	site := NewSite("forge.test", Levels{{50, 16}, {500, 20}}, length, store.NewMemory(store.DefaultSize, nil), nil)
	for b.Loop() {
		site.Visit()
	}
}
