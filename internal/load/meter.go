package load

import (
	"cmp"
	"slices"
)

const (
	// mostWork bounds what one request is charged.
	mostWork = 30

	// A request is idle once the upstream has sent less than progress bytes for
	// idleAfter, and for much longer than others have lately taken: under overload all are slow.
	longestLasts = 10
	idleAfter    = 2
	progress     = 4 << 10

	// A long poll is a request that waits pollWaits typical waits for a small answer.
	pollWaits = 50
	maxPolls  = 4096
)

// A meter follows the requests that the upstream is working on.
type meter struct {
	turns   []*Turn
	running int // turns that wait for the upstream, and are not idle

	// share is the time that one request would have had the upstream to itself,
	// had it always been running: the integral of 1/running.
	share, at float64
	// spells are the time and that share, by the least candidate for the capacity that would have had room for all.
	spells     [candidates + 1]usage
	candidates works

	typical mean    // wait of a request, contention included
	longest float64 // of the recent silences that ended in an answer
	rules   map[string]*rule
	polls   map[uint64]float64 // the longest wait of each path that is a long poll
}

func newMeter() meter {
	m := meter{typical: mean{value: 0.2}, rules: map[string]*rule{}, polls: map[uint64]float64{}}
	for i := range m.candidates {
		m.candidates[i] = candidate(i)
	}
	return m
}

func (m *meter) advance(now float64) {
	if now > m.at {
		crowd := float64(max(m.running, 1))
		level, _ := slices.BinarySearch(m.candidates[:], crowd)
		share, spell := (now-m.at)/crowd, &m.spells[level]
		*spell = usage{spell.wait + now - m.at, spell.share + share}
		m.share += share
		m.at = now
	}
}

// works returns the work that a request would have had done, had it always been running, under each of the candidates.
func (m *meter) works() (w works) {
	var unhindered, shared float64
	for i, capacity := range slices.Backward(m.candidates[:]) {
		shared += m.spells[i+1].share
		w[i] = capacity * shared
	}
	for i := range w {
		unhindered += m.spells[i].wait
		w[i] += unhindered
	}
	return w
}

// A usage is what a request has had of the upstream.
type usage struct {
	wait  float64 // for the upstream, never for the client
	share float64 // of the meter, during that wait
}

// crowd returns how many requests ran meanwhile, this one included.
func (u usage) crowd() float64 { return u.wait / max(u.share, 1e-9) }

// work is the wait with contention divided out: an upstream that runs more
// requests than its capacity gives each a part of its time. 0 is no limit.
func (u usage) work(capacity float64) float64 {
	if capacity == 0 {
		return u.wait
	}
	return min(u.wait, capacity*u.share)
}

// start puts a turn on the meter.
func (s *Site) start(t *Turn, now float64) {
	m := &s.meter
	m.advance(now)
	t.index, t.mark, t.heard = len(m.turns), usage{now, m.share}, now
	m.turns = append(m.turns, t)
	t.pollFor = m.polls[t.path]
	t.idle = t.pollFor > 0
	s.update(t, now)
	if !t.idle {
		s.enrol(t, now)
		s.charge(t, t.estimate)
	}
}

// update books the time since t was last looked at, and then has it running or not as its state says.
func (s *Site) update(t *Turn, now float64) {
	m := &s.meter
	m.advance(now)
	if passed := max(now-t.mark.wait, 0); t.running {
		t.used.wait += passed
		t.used.share += m.share - t.mark.share
	} else if t.waiting {
		t.used.wait += passed
		t.used.share += passed / float64(m.running+1)
	}
	t.mark, t.waiting = usage{now, m.share}, t.blocked == 0 && !t.stream && !t.ended

	if running := t.waiting && !t.idle; running != t.running {
		s.count(t, -1)
		t.running = running
		s.count(t, 1)
	}
}

// count adds step to the counts of running turns, if t is one.
func (s *Site) count(t *Turn, step int) {
	if !t.running {
		return
	}
	s.meter.running += step
	if s.lanes.running[t.class][t.rank] += step; t.cohort != nil {
		t.cohort.running += step
	}
}

// watchTurns finds the turns that have gone idle, and charges the others as they go.
func (s *Site) watchTurns(now, elapsed float64) {
	m := &s.meter
	m.longest *= decay(elapsed, longestLasts)
	for _, t := range m.turns {
		s.update(t, now)
		switch {
		case t.pollFor > 0 && t.used.wait > 1.5*t.pollFor:
			// A poll's wait does not grow with the load, as that of a slow search does.
			delete(m.polls, t.path)
			t.pollFor = 0
		case t.waiting && t.pollFor == 0:
			t.idle = now-t.heard > max(idleAfter, 10*m.typical.value, 3*m.longest)
			t.wasIdle = t.wasIdle || t.idle
			s.update(t, now)
		}
		if work := t.used.work(s.capacity()); t.pollFor == 0 && (t.running || !t.answered) && work > t.charged {
			s.charge(t, min(work, mostWork))
		}
	}
}

// finish takes a turn off the meter and returns its work. whole says that the answer came to its end.
func (s *Site) finish(t *Turn, whole bool, now float64) float64 {
	m := &s.meter
	t.ended = true
	s.update(t, now)
	last := m.turns[len(m.turns)-1]
	m.turns[t.index], last.index = last, t.index
	m.turns = slices.Delete(m.turns, len(m.turns)-1, len(m.turns))

	work, small := min(t.used.work(s.capacity()), mostWork), t.bytes < progress && !t.page
	switch {
	case t.pollFor > 0 && small:
		work = 0
	case whole && small && t.used.wait >= max(idleAfter, pollWaits*m.typical.value) && (t.class == Trusted || !s.pressure.pressed):
		if len(m.polls) >= maxPolls {
			clear(m.polls)
		}
		m.polls[t.path], work = t.used.wait, 0
	case s.options.Blind:
		work = t.estimate
		s.pressure.count(t, work)
	case t.stream:
	case !whole:
		// The upstream may well go on with a request that its client has abandoned.
		if t.idle {
			work = t.charged
		}
		if work = max(work, t.estimate); !t.idle {
			s.pressure.count(t, work)
		}
	default:
		t.rule.work.add(min(work, t.used.work(cmp.Or(s.capacity(), usualCapacity))))
		s.answeredAfter(t.used.wait)
		m.typical.add(min(t.used.wait, max(idleAfter/2, 5*m.typical.value)))
		m.longest = max(m.longest, min(t.longestSilence, 2*max(m.longest, idleAfter/2))) // one very slow page moves it little
		s.observe(t, now)
	}
	s.charge(t, work)
	s.rest(t, work, now)
	return work
}
