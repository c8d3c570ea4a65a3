package load

import "cmp"

const (
	// The parts of a pressed site's capacity for requests without a pass, and for the
	// heavy cohorts with one. A request may keep more than one core busy, so the latter comes to about a third.
	unpaidShare = 0.2
	paidShare   = 0.25
	// Light cohorts with a pass have a share of their own, which only a swarm that poses as many of them reaches.
	lightLimit = 0.6
	// burst is how many seconds of its share a class can save up.
	burst = 5
	// The heavy cohorts wait for a gap in the others' requests, unless there has been none for this long.
	gapWithin = 1

	// Navigations without a pass have this part of a core, whatever the capacity.
	navigationShare, navigationBurst = 0.02, 1
)

func shareOf(class Class) float64 {
	if class == Paid {
		return paidShare
	}
	return unpaidShare
}

// lanes hold the strangers who wait, and the accounts of their shares.
type lanes struct {
	room
	running counts
	silent  counts  // turns of heavy cohorts that have gone idle before their answer, and may well be at work
	busy    float64 // for how long every tick has found a request running

	// A request draws on the balance of its own rank and of every lower one, and starts only
	// while its own is positive. So a rank has the whole share, less what the higher ones use.
	balances    [Trusted][ranks]float64
	navigations float64
}

// counts are of turns, by class and rank.
type counts [Trusted + 1][ranks]int

// strangers returns the count of ranks from up to, but not including, to.
func (c *counts) strangers(from, to rank) (n int) {
	for r := from; r < to; r++ {
		n += c[Unpaid][r] + c[Paid][r]
	}
	return n
}

func newLanes() lanes { return lanes{navigations: navigationBurst} }

func (l *lanes) refill(capacity, elapsed float64) {
	const u, p, o = unpaidShare, paidShare, lightLimit
	for class, shares := range [...][ranks]float64{Unpaid: {u, u, u, u}, Paid: {p, p, o, o}} {
		for i, share := range shares {
			rate, balance := share*capacity, &l.balances[class][i]
			*balance = min(max(*balance, -mostWork*max(rate, 1))+rate*elapsed, rate*burst)
		}
	}
	l.navigations = min(max(l.navigations, -mostWork)+navigationShare*elapsed, navigationBurst)
}

// fill gives the light cohorts their burst. The heavy ones have just had more than that.
func (l *lanes) fill(capacity float64) {
	l.balances = [Trusted][ranks]float64{}
	l.refill(capacity, burst)
	l.balances[Unpaid][0] /= burst
	l.balances[Paid][0] /= burst
	l.balances[Paid][1] /= burst
}

func (l *lanes) draw(t *Turn, work float64) {
	if t.spared {
		l.navigations -= work
	}
	lowest := rank(0)
	if t.class == Paid && !t.rank.isHeavy() {
		lowest = light
	}
	for i := lowest; t.rationed && i <= t.rank; i++ {
		l.balances[t.class][i] -= work
	}
}

func (l *lanes) strangersRunning() int { return l.running.strangers(0, ranks) }

// mayStart reports whether a stranger's request has both a place and a share.
func (s *Site) mayStart(t *Turn) bool {
	l, capacity := &s.lanes, s.capacity()
	switch {
	case !s.holdsBack():
		return true
	case !s.pressure.pressed:
		places := max(s.places, 4*capacity)
		if s.probe.on {
			places = s.probe.places
		}
		// A few who stand apart from the crowd need not wait for it.
		return float64(l.strangersRunning()) < places || !t.rank.isHeavy() && !t.ofCrowd && l.running[t.class][t.rank] < 2
	case s.probe.on && float64(s.meter.running) < s.probe.places:
		return true
	case l.balances[t.class][t.rank] <= 0 || t.rests(s.ticked):
		return false
	case t.rank.isHeavy():
		return s.hasPlaceForHeavy(t)
	}
	// On a full forge a light cohort has few places, so that it keeps no other waiting.
	hasPlace := (t.cohort == nil || float64(t.cohort.running) < capacity/2) && float64(l.running[t.class][t.rank]) < capacity+1
	return hasPlace || float64(s.meter.running) < capacity+1
}

// hasPlaceForHeavy leaves a place free for others. Where that leaves none, heavy cohorts
// go one at a time and between the others' requests, but are never shut out by Git.
func (s *Site) hasPlaceForHeavy(t *Turn) bool {
	l := &s.lanes
	ahead, silent := l.running.strangers(t.rank, light), l.silent.strangers(0, light)
	switch {
	case float64(s.meter.running+silent+2) <= s.capacity()+0.25:
		return true
	case t.rank == 0 || t.class == Paid:
		ahead += silent
	default:
		ahead += l.silent[t.class][t.rank] // a program that retries cannot outwait a very slow page
	}
	return ahead == 0 && (s.meter.running == 0 || l.busy >= gapWithin)
}

// goesBefore orders those who wait. Among equals the latest goes first: when not all
// can be served, some are then served at once, and not all after the longest wait.
func goesBefore(a, b *Turn) int {
	return cmp.Or(cmp.Compare(b.rank, a.rank), cmp.Compare(a.demand(), b.demand()), cmp.Compare(b.queued, a.queued))
}

func (t *Turn) demand() float64 {
	if t.cohort == nil {
		return 0
	}
	return t.cohort.demand
}

// demote ranks requests anew once their cohort has turned out heavy. On a pressed
// site that includes those under way, which go on at the heavy cohorts' expense.
func (s *Site) demote() {
	l := &s.lanes
	for _, t := range l.waiting {
		if t.cohort != nil && t.cohort.heavy {
			t.rank = rankOf(true, t.group.history)
		}
	}
	if l.silent = (counts{}); !s.pressure.pressed {
		return
	}
	for _, t := range s.meter.turns {
		if t.cohort == nil || !t.cohort.heavy || t.pollFor > 0 {
			continue
		}
		if !t.rationed {
			// So far it may have been charged for its whole wait, with no capacity known.
			s.charge(t, min(t.charged, max(t.used.work(s.capacity()), t.estimate)))
		}
		s.count(t, -1)
		t.rank, t.rationed = rankOf(true, t.group.history), true
		s.count(t, 1)
		if t.idle && t.waiting && !t.answered && t.charged < mostWork {
			l.silent[t.class][t.rank]++
		}
	}
}

// dispatch starts the waiting requests that may, in their order.
func (s *Site) dispatch(now float64) {
	for {
		var next *Turn
		for _, t := range s.lanes.waiting {
			if s.mayStart(t) && (next == nil || goesBefore(t, next) < 0) {
				next = t
			}
		}
		if next == nil {
			return
		}
		s.begin(next, now)
		s.lanes.remove(next)
	}
}

func (s *Site) begin(t *Turn, now float64) {
	t.started, t.rationed = true, s.pressure.pressed && t.class != Trusted
	s.start(t, now)
}
