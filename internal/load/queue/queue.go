// Package queue carries out a rule's concurrency=. Requests past it wait in a
// short queue that is fair between clients and, among equals, favours the older grant.
package queue

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// ErrBusy means that a request found no room in the queue, or waited too long.
var ErrBusy = errors.New("too many requests are waiting")

const (
	// MaxWait is the longest that a request waits for a slot.
	MaxWait = 5 * time.Second

	placesPerSlot = 8
	minPlaces     = 16
	maxPlaces     = 1024
)

// A Queue hands out a fixed number of slots.
type Queue struct {
	places int // for waiting

	mu      sync.Mutex
	free    int // slots
	clients map[netip.Prefix]*client
	waiting []*waiter // in order of arrival
	turn    uint64    // counts the slots handed to waiters
}

// New returns a queue with the given number of slots, at least one.
func New(slots int) *Queue {
	slots = max(slots, 1)
	return &Queue{
		free: slots, places: max(min(slots, maxPlaces/placesPerSlot)*placesPerSlot, minPlaces),
		clients: make(map[netip.Prefix]*client),
	}
}

// A client is known for as long as it holds a slot or waits for one.
type client struct {
	network  netip.Prefix
	holding  int
	waiting  int
	lastTurn uint64
}

// A waiter is a request, from its arrival until it leaves.
type waiter struct {
	client    *client
	since     time.Time
	sheltered bool // it cannot lose its place to a senior
	holding   bool
	verdict   chan bool // if it has to wait, receives once whether it got a slot
}

// Enter waits for a slot and returns the function that gives it back, which may
// be called more than once and from any goroutine. since is when the client
// earned its grant, or zero. The error is ErrBusy or that of ctx.
func (q *Queue) Enter(ctx context.Context, network netip.Prefix, since time.Time) (leave func(), err error) {
	w := q.arrive(network, since)
	if w.verdict != nil {
		if err := q.wait(ctx, w); err != nil {
			return nil, err
		}
	}
	return func() { q.leave(w) }, nil
}

func (q *Queue) arrive(network netip.Prefix, since time.Time) *waiter {
	q.mu.Lock()
	defer q.mu.Unlock()
	w := &waiter{client: q.clients[network], since: since}
	if w.client == nil {
		w.client = &client{network: network}
		q.clients[network] = w.client
	}
	if q.free > 0 {
		q.seat(w)
		return w
	}
	w.verdict = make(chan bool, 1)
	w.client.waiting++
	q.waiting = append(q.waiting, w)
	if len(q.waiting) > q.places {
		q.shed()
	}
	return w
}

func (q *Queue) wait(ctx context.Context, w *waiter) error {
	patience := time.NewTimer(MaxWait)
	defer patience.Stop()
	err := ErrBusy
	select {
	case admitted := <-w.verdict:
		if admitted {
			return nil
		}
		return err
	case <-patience.C:
	case <-ctx.Done():
		err = ctx.Err()
	}
	q.leave(w)
	return err
}

// leave gives up the slot or the place that w has, if any.
func (q *Queue) leave(w *waiter) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case w.holding:
		w.holding = false
		w.client.holding--
		q.free++
		q.forget(w)
		q.dispatch(w.client)
	case slices.Contains(q.waiting, w):
		q.refuse(w)
	}
}

// dispatch hands free slots to waiters. leaver has just given one back.
func (q *Queue) dispatch(leaver *client) {
	for q.free > 0 && len(q.waiting) > 0 {
		q.turn++
		w := q.next(leaver)
		q.unqueue(w)
		q.seat(w)
		w.client.lastTurn = q.turn
		w.verdict <- true
	}
}

func (q *Queue) seat(w *waiter) {
	w.holding = true
	w.client.holding++
	q.free--
}

func (q *Queue) refuse(w *waiter) {
	q.unqueue(w)
	q.forget(w)
	w.verdict <- false
}

func (q *Queue) unqueue(w *waiter) {
	i := slices.Index(q.waiting, w)
	w.client.waiting--
	q.waiting = slices.Delete(q.waiting, i, i+1)
}

// forget takes a request that has neither slot nor place off the books.
func (q *Queue) forget(w *waiter) {
	if c := w.client; c.holding == 0 && c.waiting == 0 {
		delete(q.clients, c.network)
	}
}
