package queue

import "time"

const maxPause = time.Second

// A pause holds the crowd back while requests of one standing are present. Its
// methods need the group's lock.
type pause struct {
	present int         // requests that wait or hold a slot
	timer   *time.Timer // nil unless the pause is on
	began   time.Time
	paid    time.Time // when past pauses will have been made up for
}

// enter counts a request in, and begins a pause unless that would run up too
// long a debt. timeUp is called, without the lock, if the pause lasts for maxPause.
func (p *pause) enter(now time.Time, timeUp func()) {
	if p.present++; p.timer == nil && p.paid.Sub(now) < maxPause {
		p.began, p.timer = now, time.AfterFunc(maxPause, timeUp)
	}
}

// end ends the pause, and reports whether there was one. In the long run pauses
// take at most one part in parts of the time.
func (p *pause) end(parts time.Duration) bool {
	if p.timer == nil {
		return false
	}
	p.timer.Stop()
	if p.timer = nil; p.paid.Before(p.began) {
		p.paid = p.began
	}
	p.paid = p.paid.Add(parts * time.Since(p.began))
	return true
}
