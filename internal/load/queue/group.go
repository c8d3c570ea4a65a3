package queue

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A rush is on once some queue has not been empty for rushAfter.
	rushAfter   = time.Second
	surveyEvery = 100 * time.Millisecond

	// A regular's grant is twice as old as the crowd's, and headStart more. That
	// is relative because a swarm may take seconds or days to gather.
	headStart = 5 * time.Second

	reserveFor = 30 * time.Second
	watchFor   = time.Minute // how long after a rush deeds still count
)

// A standing says how a request stands out from the crowd of a rush.
type standing int

const (
	ofCrowd standing = iota
	reader           // has more than twice the crowd's credit
	regular          // was here well before the crowd
)

// A scraper can act like a reader but cannot make its grants older. So readers
// have a smaller share of pauses, apart from the regulars', and only half of the slots.
func (s standing) pauseParts() time.Duration {
	if s == regular {
		return 2
	}
	return 4
}

// A Group is the queues in front of one machine. Caps that are each modest add
// up to more than its processors, so in a rush a place at the head of the queue
// does not get a person a quick page. The group then makes room for those who
// stand out from the crowd:
//
//   - While it has one of their requests, no queue starts one for the crowd.
//   - While they keep coming, each queue of several slots keeps one for them.
//
// Outside a rush the queues are independent. The zero value is ready.
type Group struct {
	watching atomic.Bool // for deeds

	mu       sync.Mutex          // guards the queues too
	backlogs map[*Queue]struct{} // the queues that have waiters

	surveyed    time.Time
	rush        bool
	lastRush    time.Time
	crowdAge    time.Duration
	crowdCredit int

	credit       creditBook
	pauses       [regular + 1]pause // by standing
	lastFavoured time.Time
}

// New returns a queue of the group with the given number of slots, at least one.
func (g *Group) New(slots int) *Queue {
	slots = max(slots, 1)
	return &Queue{
		group: g, slots: slots, free: slots,
		places:  max(min(slots, maxPlaces/placesPerSlot)*placesPerSlot, minPlaces),
		clients: make(map[netip.Prefix]*client),
	}
}

// Credit notes a deed of the network. Outside a rush it costs one atomic load.
func (g *Group) Credit(network netip.Prefix, deed Deed) {
	if !g.watching.Load() {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if now := time.Now(); now.Sub(g.lastRush) < watchFor {
		g.credit.add(network, deed, now)
	} else {
		g.credit = creditBook{}
		g.watching.Store(false)
	}
}

// survey finds out whether there is a rush, and the median age and credit of
// its crowd. Of several queues the highest count.
func (g *Group) survey(now time.Time) {
	if now.Sub(g.surveyed) < surveyEvery {
		return
	}
	g.surveyed, g.rush, g.crowdAge, g.crowdCredit = now, false, 0, 0
	for q := range g.backlogs {
		if now.Sub(q.lastEmpty) < rushAfter {
			continue
		}
		g.rush, g.lastRush = true, now
		g.watching.Store(true)
		if since := q.median(bySeniority).since; !since.IsZero() {
			g.crowdAge = max(g.crowdAge, now.Sub(since))
		}
		g.crowdCredit = max(g.crowdCredit, q.median(byCredit).credit)
	}
}

func (q *Queue) median(order func(a, b *waiter) int) *waiter {
	return slices.SortedFunc(slices.Values(q.waiting), order)[len(q.waiting)/2]
}

// welcome gives a request for q its standing. farewell must follow.
func (g *Group) welcome(q *Queue, w *waiter, now time.Time) {
	switch {
	case !g.rush || w.since.IsZero():
		return
	case now.Sub(w.since) >= 2*g.crowdAge+headStart:
		w.standing = regular
	case w.credit > 2*g.crowdCredit && 2*q.readers < q.slots:
		w.standing = reader
		q.readers++
	default:
		return
	}
	g.lastFavoured = now
	s := w.standing
	g.pauses[s].enter(now, func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		if g.pauses[s].began.Equal(now) {
			g.resume(s)
		}
	})
}

func (g *Group) farewell(q *Queue, w *waiter) {
	if w.standing == ofCrowd {
		return
	}
	if w.standing == reader {
		q.readers--
	}
	p := &g.pauses[w.standing]
	if p.present--; p.present == 0 {
		g.resume(w.standing)
	}
}

func (g *Group) resume(s standing) {
	if g.pauses[s].end(s.pauseParts()) {
		for q := range g.backlogs {
			q.dispatch(nil)
		}
	}
}

// withheld returns how many of a queue's free slots the crowd may not take.
func (g *Group) withheld(q *Queue) int {
	switch {
	case g.pauses[reader].timer != nil || g.pauses[regular].timer != nil:
		return q.slots
	case g.rush && q.slots > 1 && q.favoured == 0 && g.surveyed.Sub(g.lastFavoured) < reserveFor:
		return 1
	}
	return 0
}
