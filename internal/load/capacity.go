package load

import (
	"math"
	"math/bits"
	"slices"
)

// The learner asks: under which capacity would a kind of request have taken the
// same work, however many ran beside it? It keeps sums of what it has seen, by kind
// and by the crowd that a request found, and tries each candidate on them.
const (
	levels     = 25 // of crowds: two to each doubling
	candidates = 49 // four to each doubling; the last is as good as no limit
	maxKinds   = 512

	cellSize = 256 // requests, past which a cell forgets the older ones
	// What the crowded levels say is soon out of date. A kind's least crowded level is its yardstick, and lasts.
	evidenceLasts, yardstickLasts = 20, 900
	// Noise is not independent, so no level's mean is trusted to better than this.
	precision = 0.1

	// Candidates are told apart by their deviance, which is chi-squared for chance alone.
	refuted, outdated, certain = 9, 4, 14
	// A slowdown smaller than this may as well be the network's or our own.
	leastSlowdown = 1.4
)

// A kind is the requests that are compared with each other. The size of an answer
// says much of its cost, on any route, and does not depend on the load.
type kind struct {
	rule string
	size int // its logarithm to base 4
}

// A cell sums the requests of one kind that found one level of crowd. That level is
// taken as a request starts: the crowd during it would depend on its own length.
type cell struct {
	count, squares float64
	usage
}

func (c *cell) scale(by float64) {
	*c = cell{c.count * by, c.squares * by, usage{c.wait * by, c.share * by}}
}

type learner struct {
	kinds map[kind]*[levels]cell
	fresh int // requests since the last fit
	added int

	capacity float64 // 0 until a slowdown has been seen
	fit      fit
}

// A fit is what the evidence allows.
type fit struct {
	best, least float64
	slows       bool // some limit is certain
	deviance    [candidates]float64
	lowest      float64 // of the deviances
}

func newLearner() learner {
	return learner{kinds: map[kind]*[levels]cell{}, fit: fit{least: 1}}
}

func candidate(i int) float64 { return math.Exp2(float64(i) / 4) }

func (f *fit) excess(capacity float64) float64 {
	return f.deviance[min(int(math.Round(4*math.Log2(capacity))), candidates-1)] - f.lowest
}

func (l *learner) add(k kind, crowdAtStart float64, u usage) {
	// Whether those who came later slowed it depends on how the upstream queues.
	if u.crowd() > 2*crowdAtStart+0.5 || u.wait <= 0 {
		return
	}
	row := l.kinds[k]
	if row == nil {
		if len(l.kinds) >= maxKinds {
			return
		}
		row = new([levels]cell)
		l.kinds[k] = row
	}
	c := &row[min(int(2*math.Log2(crowdAtStart)), levels-1)]
	if c.count >= cellSize {
		c.scale(1 - 1.0/cellSize)
	}
	*c = cell{c.count + 1, c.squares + u.wait*u.wait, usage{c.wait + u.wait, c.share + u.share}}
	l.fresh++
	l.added++
}

func (l *learner) forget(elapsed float64) {
	evidence, yardstick := decay(elapsed, evidenceLasts), decay(elapsed, yardstickLasts)
	for k, row := range l.kinds {
		by, empty := yardstick, true
		for i := range row {
			if c := &row[i]; c.count*by < 0.1 {
				*c = cell{}
			} else {
				c.scale(by)
				by, empty = evidence, false
			}
		}
		if empty {
			delete(l.kinds, k)
		}
	}
}

// spread returns the squared coefficient of variation of a kind's requests within
// their levels, and the number of those levels. With few requests it is near 1.
func spread(row *[levels]cell) (variation float64, filled int) {
	sum, freedom := 1.0, 1.0
	for _, c := range row {
		if c.count > 0 {
			sum += c.count * max(c.squares*c.count/(c.wait*c.wait)-1, 0)
			freedom += max(c.count-1, 0)
			filled++
		}
	}
	return sum / freedom, filled
}

// refit tries every candidate. It compares sums of work, not single requests, since
// only sums are the same whether the upstream queues requests or slices its time.
func (l *learner) refit() {
	type total struct{ seen, expected, variance float64 }
	var totals [candidates][levels]total
	var crowds [levels]cell
	for _, row := range l.kinds {
		variation, filled := spread(row)
		if filled < 2 {
			continue
		}
		var count float64
		for level, c := range row {
			count += c.count
			crowds[level] = cell{count: crowds[level].count + c.count, usage: usage{crowds[level].wait + c.wait, crowds[level].share + c.share}}
		}
		for i := range candidates {
			capacity, usual := candidate(i), 0.0
			for level := range row {
				usual += row[level].work(capacity) / count
			}
			for level := range row {
				if c, t := &row[level], &totals[i][level]; c.count > 0 {
					*t = total{t.seen + c.work(capacity), t.expected + c.count*usual, t.variance + c.count*usual*usual*variation}
				}
			}
		}
	}

	f := fit{}
	for i := range candidates {
		for _, t := range totals[i] {
			if t.seen > 0 { // the deviance of a gamma distribution
				ratio := t.seen / t.expected
				f.deviance[i] += 2 * (ratio - 1 - math.Log(ratio)) / (t.variance/(t.expected*t.expected) + precision*precision)
			}
		}
	}
	f.lowest = slices.Min(f.deviance[:])
	for i, deviance := range f.deviance {
		if f.least == 0 && deviance <= f.lowest+refuted {
			f.least = candidate(i)
		}
		if deviance <= f.lowest+0.05 { // of equals the largest, so that a site is cut no further than is known to help
			f.best = candidate(i)
		}
	}
	f.slows = f.deviance[candidates-1] > f.lowest+certain &&
		slices.ContainsFunc(crowds[:], func(c cell) bool { return c.count > 0 && c.crowd() >= leastSlowdown*f.best })
	l.fit, l.fresh = f, 0
}

// observe learns from a request that the upstream has answered whole.
func (s *Site) observe(t *Turn) {
	// Waits as short as these are as much ours as the upstream's, and nobody notices them.
	quick := t.used.share < 0.0003 || t.used.share < 0.002 && t.used.wait < 0.1
	if !quick && t.used.crowd() >= max(1.5, 0.75*s.suspectedCapacity()) {
		s.pressure.count(t, t.used.wait)
	}
	if !t.wasIdle && t.crowdAtStart >= 1 && s.options.Capacity == 0 && !s.options.Off {
		s.learner.add(kind{t.rule, bits.Len64(uint64(t.bytes)) / 2}, t.crowdAtStart, t.used)
	}
}

// learn moves the capacity only when the evidence speaks against it, so that it does not wander.
func (s *Site) learn(now, elapsed float64) {
	l := &s.learner
	if l.forget(elapsed); l.fresh == 0 {
		return
	}
	l.refit()
	before := l.capacity
	switch {
	case l.fit.slows && (l.capacity == 0 || l.fit.excess(l.capacity) > outdated):
		l.capacity = l.fit.best
	case l.capacity == 0 || l.fit.excess(l.capacity) <= refuted:
	case len(s.lanes.waiting) == 0 || !s.pressure.pressed:
		l.capacity = 0 // it has all that anybody asks of it, and does not slow down
	default:
		l.capacity = max(l.fit.least, l.capacity)
		s.probe.due = min(s.probe.due, now)
	}
	if l.capacity > 0 && (before == 0 || before > 2*l.capacity) {
		for _, work := range s.meter.rules { // these were measured with contention in them
			work.count = 0
		}
	}
}
