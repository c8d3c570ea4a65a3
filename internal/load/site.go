package load

import (
	"cmp"
	"math"
	"sync"
	"sync/atomic"
	"time"
)

// Inside this package times are seconds, and a moment is the seconds since its site was made.
const (
	tick = 0.25

	// usualCapacity stands in until a slowdown has been seen.
	usualCapacity = 2
)

// A Site is one upstream. It is safe for concurrent use.
type Site struct {
	name    string
	epoch   time.Time
	returns *returns
	priced  atomic.Bool // spares a calm site's requests the lock

	mu      sync.Mutex
	options Options
	ticking bool
	ticked  float64

	places   float64 // for strangers, while it is calm
	meter    meter
	learner  learner
	pressure pressure
	probe    probe
	cohorts  cohorts
	lanes    lanes
	price    price
}

func newSite(name string, returns *returns) *Site {
	return &Site{
		name: name, epoch: time.Now(), returns: returns, options: Options{Off: true}, places: firstPlaces,
		meter: newMeter(), learner: newLearner(), cohorts: newCohorts(), lanes: newLanes(),
	}
}

func (s *Site) now() float64 { return time.Since(s.epoch).Seconds() }

func (s *Site) timeOf(moment float64) time.Time { return s.epoch.Add(duration(moment)) }

func duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }

func (s *Site) configure(o Options) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.options = o
}

// capacity returns what the operator has set or the site has learned, or 0.
func (s *Site) capacity() float64 {
	return cmp.Or(float64(s.options.Capacity), s.learner.capacity)
}

// holdsBack reports whether anybody may be made to wait or pay.
func (s *Site) holdsBack() bool { return !s.options.Off && !s.options.Observe }

func (s *Site) report() (_ Report, on bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Report{
		Upstream: s.name, Pressed: s.pressure.pressed, Since: s.timeOf(s.pressure.since), Capacity: s.capacity(),
		Fixed: s.options.Capacity > 0, Price: min(s.price.bits, float64(s.options.MaxPrice)),
		Running: s.meter.running, Waiting: len(s.lanes.waiting) + len(s.lanes.backlog),
	}, !s.options.Off
}

// wake starts the ticks, which go on for as long as there is anything to steer.
func (s *Site) wake(now float64) {
	if s.ticking {
		return
	}
	s.ticking = true
	s.steer(now)
	time.AfterFunc(duration(tick), s.tick)
}

func (s *Site) tick() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.steer(s.now())
	if s.ticking = len(s.meter.turns) > 0 || len(s.lanes.waiting) > 0 || s.pressure.pressed || s.probe.on || s.pressure.jam > 0 || len(s.learner.pending) > 0; s.ticking {
		time.AfterFunc(duration(tick), s.tick)
	}
}

// steer is all that happens by the clock, in order.
func (s *Site) steer(now float64) {
	elapsed := now - s.ticked
	if elapsed < tick/2 {
		return
	}
	s.ticked = now
	s.watchTurns(now, elapsed)
	s.learn(now, elapsed)
	capacity := cmp.Or(s.capacity(), usualCapacity)
	s.cohorts.weigh(capacity, now, elapsed)
	s.demote()
	s.lanes.refill(capacity, elapsed)
	if s.lanes.busy += elapsed; s.meter.running == 0 {
		s.lanes.busy = 0
	}
	s.judgePressure(now, elapsed)
	s.steerProbe(now)
	s.steerPlaces(now, elapsed)
	s.steerPrice(now, elapsed)
	s.dispatch(now)
}

// decay returns what is left of a sum that forgets with the time constant tau.
func decay(elapsed, tau float64) float64 { return math.Exp(-elapsed / tau) }

// A mean is exact over its first values, and then follows the recent ones.
type mean struct{ value, count float64 }

func (m *mean) add(x float64) {
	m.count = min(m.count+1, 24)
	m.value += (x - m.value) / m.count
}
