package queue

import (
	"cmp"
	"slices"
)

const (
	// One in openShare of the turns, and of the places, ignores age. That
	// is what a newcomer can count on when seniors alone would fill the queue.
	openShare = 4

	// pageBurst is how many requests a reader's browser may have waiting at once
	// without looking greedy beside a crowd that sends one from each address.
	pageBurst = 4
)

// next chooses who gets the slot that leaver gave back: a client that holds
// the fewest, then another than leaver, then the senior, then the first to arrive.
// On an open turn, the one that was served longest ago comes first in place of the senior,
// and among those never served a sheltered one. When all have been served and
// come for more, every turn is open.
func (q *Queue) next(leaver *client) *waiter {
	load := func(c *client) int {
		if c == leaver {
			return 2*c.holding + 1
		}
		return 2 * c.holding
	}
	open := q.turn%openShare == 0 || q.count(func(w *waiter) bool { return w.client.lastTurn == 0 }) == 0
	return slices.MinFunc(q.waiting, func(a, b *waiter) int {
		if order := cmp.Compare(load(a.client), load(b.client)); order != 0 {
			return order
		}
		if open {
			return cmp.Or(cmp.Compare(a.client.lastTurn, b.client.lastTurn), trueFirst(a.sheltered, b.sheltered))
		}
		return bySeniority(a, b)
	})
}

// shed shortens a queue that is one too long. A client about to lose its only
// place is sheltered instead, while there is room. Shelter is not given on
// arrival, since a senior that asks again as soon as it is served would get it all.
func (q *Queue) shed() {
	w := q.surplus()
	if w.client.waiting == 1 && q.count(func(w *waiter) bool { return w.sheltered }) < q.places/openShare {
		w.sheltered = true
		w = q.surplus()
	}
	q.refuse(w)
}

// surplus chooses who has the least right to a place: the client with the most
// places, then the junior, then the last to arrive.
func (q *Queue) surplus() *waiter {
	modest := 1
	if crowded := q.count(func(w *waiter) bool { return w.client.waiting == 1 }) > q.places/2; crowded {
		modest = pageBurst
	}
	var worst *waiter
	for _, w := range q.waiting {
		if w.sheltered {
			continue
		}
		if worst == nil || cmp.Or(cmp.Compare(max(w.client.waiting, modest), max(worst.client.waiting, modest)), bySeniority(w, worst)) >= 0 {
			worst = w
		}
	}
	return worst
}

func (q *Queue) count(match func(*waiter) bool) int {
	n := 0
	for _, w := range q.waiting {
		if match(w) {
			n++
		}
	}
	return n
}

// bySeniority puts the older grant first, and no grant last.
func bySeniority(a, b *waiter) int {
	return cmp.Or(trueFirst(!a.since.IsZero(), !b.since.IsZero()), a.since.Compare(b.since))
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}
