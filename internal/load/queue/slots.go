package queue

import (
	"sync"
	"time"
)

const (
	// clientPatience is how long a client may keep one exchange waiting, in all.
	// Otherwise a few slow readers would close a route.
	clientPatience = 2 * time.Second
	// stallPatience is how long the upstream may be silent in the middle of an answer.
	stallPatience = 3 * time.Second
)

// Slots are those that one request holds. It gives them back early once it has
// stopped being work for the upstream. The methods are safe for concurrent use,
// and do nothing on nil.
type Slots struct {
	mu       sync.Mutex
	leave    []func()
	timer    *time.Timer
	answered bool
	paused   int
	since    time.Time     // it has been paused
	waited   time.Duration // for the client, before that
}

// Add returns s, which may be nil, with one more slot.
func (s *Slots) Add(leave func()) *Slots {
	if s == nil {
		s = new(Slots)
	}
	s.leave = append(s.leave, leave)
	return s
}

// Release gives the slots back.
func (s *Slots) Release() {
	s.change(func() {
		for _, leave := range s.leave {
			leave()
		}
		s.leave = nil
	})
}

// Answered says that the head of the answer has come.
func (s *Slots) Answered() {
	s.change(func() { s.answered = true })
}

// Pause says that the request waits for its client.
func (s *Slots) Pause() {
	s.change(func() {
		if s.paused++; s.paused == 1 {
			s.since = time.Now()
		}
	})
}

// Resume ends a Pause.
func (s *Slots) Resume() {
	s.change(func() {
		if s.paused--; s.paused == 0 {
			s.waited += time.Since(s.since)
		}
	})
}

// change runs do, and then sets the timer for whoever is now waited for.
func (s *Slots) change(do func()) {
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if do(); s.timer != nil {
		s.timer.Stop()
	}
	switch {
	case s.leave == nil:
	case s.paused > 0:
		s.timer = time.AfterFunc(clientPatience-s.waited-time.Since(s.since), s.Release)
	case s.answered:
		s.timer = time.AfterFunc(stallPatience, s.Release)
	}
}
