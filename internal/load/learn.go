package load

import (
	"math/bits"
	"slices"
)

// Which requests are learned from must never depend on how long they take.
const (
	perTick    = 64 // the first so many are
	maxPending = 4096

	// Short requests end first, so just after the number of places has changed, the ones
	// that have ended make the upstream look quick. Those that start under our own
	// limit are therefore taken in the order of their start, and so many at a time.
	batch = 12
	// One that has outlasted its whole crowd this many times over is not waited for.
	outlasts = 10
)

// A window is a tick and the one after it.
type window struct {
	peak, sampled int
	closed        bool
}

// A sample is a turn that may be learned from.
type sample struct {
	turn    *Turn
	window  *window
	crowd   float64 // that it found
	ordered bool
	inBurst bool
	after   int // so many of the learner's answers

	// The moment and the meter's works as it started. If it ends in a way that can be learned from, its own works.
	began   float64
	work    works
	telling bool
}

// enrol notes a turn that starts.
func (s *Site) enrol(t *Turn, now float64) {
	l := &s.learner
	for _, w := range l.windows {
		w.peak = max(w.peak, s.meter.running)
	}
	bursting := s.probe.burst > 0
	if !s.learns() || len(l.pending) >= maxPending || l.windows[0].sampled >= perTick && !bursting {
		return
	}
	x := &sample{
		turn: t, window: l.windows[0], crowd: float64(s.meter.running), ordered: bursting || s.probe.on || s.pressure.pressed, inBurst: bursting,
		after: l.answers, began: now, work: s.meter.works(),
	}
	if x.inBurst {
		x.crowd = s.probe.burst // the first find the upstream empty, and only all together show its speed
	}
	x.window.sampled++
	t.sample, l.pending = x, append(l.pending, x)
}

func (s *Site) learns() bool { return s.options.Capacity == 0 && !s.options.Off && !s.options.Blind }

// observe learns from a request that the upstream has answered whole.
func (s *Site) observe(t *Turn, now float64) {
	s.learner.answers++
	// Waits as short as these are as much ours as the upstream's, and nobody notices them.
	quick := t.used.share < 0.0003 || t.used.share < 0.002 && t.used.wait < 0.1
	if !quick && t.used.crowd() >= max(1.5, 0.75*s.suspectedCapacity()) {
		s.pressure.count(t, t.used.wait)
	}
	if x := t.sample; x != nil && !t.wasIdle && t.used.wait > 0 {
		for i, after := range s.meter.works() {
			x.work[i] = (after - x.work[i]) * t.used.wait / (now - x.began) // less what the client took
		}
		x.telling = true
	}
}

// collect learns from the samples that are ready.
func (l *learner) collect(bursting bool) {
	l.windows[1].closed = true
	l.windows = [2]*window{new(window), l.windows[0]}

	isOpen := func(x *sample) bool {
		return x.turn.running && (!x.ordered || float64(l.answers-x.after) < outlasts*max(x.crowd, 4)) || !x.window.closed
	}
	bursting = bursting || slices.ContainsFunc(l.pending, func(x *sample) bool { return x.inBurst && isOpen(x) })
	ready := 0
	for _, x := range l.pending {
		if x.ordered && (isOpen(x) || x.inBurst && bursting) {
			ready -= ready % batch
			break
		} else if x.ordered {
			ready++
		}
	}
	l.pending = slices.DeleteFunc(l.pending, func(x *sample) bool {
		if x.ordered {
			if ready--; ready < 0 {
				return false
			}
			l.ordered++
		} else if isOpen(x) {
			return false
		}
		// What a crowd that came just after a request did to it depends on how the upstream queues.
		if t := x.turn; x.telling && (x.inBurst || float64(x.window.peak) <= 1.3*x.crowd+4) {
			l.add(kind{t.rule.name, bits.Len64(uint64(t.bytes)) / 2}, x.crowd, t.used, &x.work)
		}
		return true
	})
}

// learn moves the capacity only when the evidence speaks against it, so that it
// does not wander, and sooner down than up, since down is the safe side.
func (s *Site) learn(now, elapsed float64) {
	l := &s.learner
	l.collect(s.probe.burst > 0)
	// While a pressed site is still full, all that is known may be an upper bound.
	if s.pressure.pressed && !s.probe.on && l.fit.least < l.capacity/2 && float64(s.meter.running) >= 0.6*l.capacity {
		l.capacity = max(l.capacity/candidate(1), usualCapacity)
	}
	if l.forget(elapsed); l.fresh == 0 {
		return
	}
	l.refit()
	f, before := &l.fit, l.capacity
	switch {
	case f.slows && (before == 0 || f.best < before && f.excess(before) > doubtful):
		l.capacity = f.cautious()
	case before == 0 || f.best < before || f.excess(before) <= refuted && (!f.slows || f.excess(before) <= 2*doubtful):
	case s.pressure.pressed && slices.ContainsFunc(l.pending, func(x *sample) bool { return !x.ordered }):
		// The longest of the crowd that was let in have yet to end.
	case f.slows && s.pressure.pressed && now-s.pressure.since < evidenceLasts:
		// The forge may still be working off what it was given before, which makes every crowd look harmless.
	case f.slows:
		l.capacity = max(f.cautious(), before)
	case !s.pressure.pressed || len(s.lanes.waiting) == 0 || s.probe.letAllIn:
		l.capacity = 0 // it has had all that anybody asks of it, and has not slowed down
	default:
		l.capacity = max(f.least, before)
		s.probe.due = min(s.probe.due, now)
	}
}
