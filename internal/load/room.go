package load

import "slices"

const (
	// maxWaiting bounds the turns that are compared each time that a place comes free.
	maxWaiting = 512
	// maxBacklog bounds those behind them. Only a calm site has any: it can neither
	// refuse them, nor let them in and still find out what the upstream can take.
	maxBacklog = 16_000
)

// A room holds the turns that have not started.
type room struct {
	waiting []*Turn
	backlog []*Turn // empty unless waiting is full
}

func (r *room) add(t *Turn) {
	t.ready = make(chan struct{})
	r.waiting = append(r.waiting, t)
}

// trim moves the last in order to the backlog if too many wait, or sends it away.
func (r *room) trim(calm bool) {
	if len(r.waiting) <= maxWaiting {
		return
	}
	last := slices.MaxFunc(r.waiting, goesBefore)
	if calm && len(r.backlog) < maxBacklog {
		take(&r.waiting, last)
		r.backlog = append(r.backlog, last)
	} else {
		r.remove(last)
	}
}

// remove ends the wait of t, whether or not it has started.
func (r *room) remove(t *Turn) {
	if take(&r.waiting, t) || take(&r.backlog, t) {
		close(t.ready)
	}
	if n := len(r.backlog); n > 0 && len(r.waiting) < maxWaiting {
		r.waiting, r.backlog = append(r.waiting, r.backlog[n-1]), slices.Delete(r.backlog, n-1, n)
	}
}

func (r *room) dismissBacklog() {
	for _, t := range r.backlog {
		close(t.ready)
	}
	r.backlog = nil
}

func take(turns *[]*Turn, t *Turn) bool {
	i := slices.Index(*turns, t)
	if i >= 0 {
		*turns = slices.Delete(*turns, i, i+1)
	}
	return i >= 0
}
