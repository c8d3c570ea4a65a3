package load

import (
	"math"
	"slices"
)

// The learner asks: under which capacity would a kind of request have taken the
// same work, however many ran beside it? It keeps sums of what it has seen, by kind
// and by the crowd that a request found, and tries each candidate on them.
const (
	levels     = 25 // of crowds: two to each doubling
	candidates = 49 // four to each doubling; the last is as good as no limit
	maxKinds   = 256

	cellSize = 256 // requests, past which a cell forgets the older ones
	// What the crowded levels say is soon out of date. A kind's least crowded level is its yardstick, and lasts.
	evidenceLasts, yardstickLasts = 45, 900
	// Noise is not independent, so no level's mean is trusted to better than this.
	precision = 0.1

	// Candidates are told apart by their deviance, which is chi-squared for chance alone.
	doubtful, refuted, certain = 2, 9, 14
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
	work works
}

// works holds a time for each candidate.
type works [candidates]float64

func (c *cell) scale(by float64) {
	c.count, c.squares, c.usage = c.count*by, c.squares*by, usage{c.wait * by, c.share * by}
	for i := range c.work {
		c.work[i] *= by
	}
}

// A row has the cells of one kind by level, nil where there are none.
type row [levels]*cell

type learner struct {
	kinds   map[kind]*row
	fresh   int        // requests since the last fit
	ordered int        // samples ever taken in order
	answers int        // ever seen
	windows [2]*window // the newer first
	pending []*sample  // in the order in which they started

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
	return learner{kinds: map[kind]*row{}, windows: [2]*window{{}, {}}, fit: fit{least: 1}}
}

func candidate(i int) float64 { return math.Exp2(float64(i) / 4) }

// cautious returns the best capacity, or half of it if that is no more than an upper bound.
// A small one is left as it is, since half of it starves those who should be served.
func (f *fit) cautious() float64 {
	if f.least < f.best/2 {
		return max(f.best/2, min(f.best, usualCapacity))
	}
	return f.best
}

func (f *fit) excess(capacity float64) float64 {
	return f.deviance[min(int(math.Round(4*math.Log2(capacity))), candidates-1)] - f.lowest
}

func (l *learner) add(k kind, crowd float64, u usage, work *works) {
	if l.kinds[k] == nil {
		if len(l.kinds) >= maxKinds {
			return
		}
		l.kinds[k] = new(row)
	}
	r, level := l.kinds[k], min(int(2*math.Log2(crowd)), levels-1)
	if r[level] == nil {
		r[level] = new(cell)
	}
	c := r[level]
	if c.count >= cellSize {
		c.scale(1 - 1.0/cellSize)
	}
	c.count, c.squares, c.usage = c.count+1, c.squares+u.wait*u.wait, usage{c.wait + u.wait, c.share + u.share}
	for i := range work {
		c.work[i] += work[i]
	}
	l.fresh++
}

// cells yields those that there are, the least crowded first.
func (r *row) cells(yield func(int, *cell) bool) {
	for level, c := range r {
		if c != nil && !yield(level, c) {
			return
		}
	}
}

func (l *learner) forget(elapsed float64) {
	evidence, yardstick := decay(elapsed, evidenceLasts), decay(elapsed, yardstickLasts)
	for k, r := range l.kinds {
		by := yardstick
		for level, c := range r.cells {
			if c.scale(by); c.count < 0.1 {
				r[level] = nil
			}
			by = evidence
		}
		if *r == (row{}) {
			delete(l.kinds, k)
		}
	}
}

// summary returns a kind's requests, the levels that they are on, and the squared
// coefficient of their variation within those, which is near 1 while they are few.
func (r *row) summary() (count float64, filled int, variation float64) {
	sum, freedom := 1.0, 1.0
	for _, c := range r.cells {
		sum += c.count * max(c.squares*c.count/(c.wait*c.wait)-1, 0)
		freedom += max(c.count-1, 0)
		count, filled = count+c.count, filled+1
	}
	return count, filled, sum / freedom
}

// refit tries every candidate. It compares sums of work, not single requests, since
// only sums are the same whether the upstream queues requests or slices its time.
func (l *learner) refit() {
	type total struct{ seen, expected, variance float64 }
	var totals [candidates][levels]total
	var crowds [levels]usage
	for _, r := range l.kinds {
		count, filled, variation := r.summary()
		if filled < 2 {
			continue
		}
		var usual works
		for level, c := range r.cells {
			crowds[level] = usage{crowds[level].wait + c.wait, crowds[level].share + c.share}
			for i := range usual {
				usual[i] += c.work[i] / count
			}
		}
		for level, c := range r.cells {
			for i, usual := range usual {
				t := &totals[i][level]
				*t = total{t.seen + c.work[i], t.expected + c.count*usual, t.variance + c.count*usual*usual*variation}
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
		slices.ContainsFunc(crowds[:], func(u usage) bool { return u.crowd() >= leastSlowdown*f.best })
	l.fit, l.fresh = f, 0
}
