package load

import "time"

// A Turn is one request's time at the upstream. Its methods are safe for concurrent use.
type Turn struct {
	site     *Site
	class    Class
	rule     *rule
	path     uint64 // a hash
	url      uint64 // a hash, with the client's network
	estimate float64

	// Its place among the strangers.
	cohort  *cohort // nil if the table had no room
	group   group
	ofCrowd bool // its cohort is one
	rank    rank
	ready   chan struct{} // closed once it has stopped waiting
	queued  float64       // when it began to wait

	// What it draws on.
	rationed bool // the shares of a pressed site
	spared   bool // the allowance for navigations
	charged  float64
	asked    float64 // what its cohort's demand holds of it

	// What the meter keeps.
	index                          int
	started, ended                 bool
	answered, stream, page         bool
	waiting, running               bool
	idle, wasIdle                  bool
	blocked                        int // directions in which the client keeps it waiting
	bytes, bytesHeard              int64
	heard, longestSilence, pollFor float64
	used, mark                     usage
	sample                         *sample // or nil
}

// Pause says that the request waits for something other than the upstream.
func (t *Turn) Pause() {
	s := t.site
	s.mu.Lock()
	defer s.mu.Unlock()
	t.blocked++
	s.update(t, s.now())
}

// Resume ends a Pause, during which n bytes of the answer were passed on.
func (t *Turn) Resume(n int) {
	s := t.site
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	t.heard += now - t.mark.wait // the client's silence is not the upstream's
	t.blocked--
	if t.bytes += int64(n); t.bytes-t.bytesHeard >= progress {
		t.hear(now)
		t.bytesHeard, t.idle, t.pollFor = t.bytes, false, 0
	}
	s.update(t, now)
}

func (t *Turn) hear(now float64) {
	t.longestSilence, t.heard = max(t.longestSilence, now-t.heard), now
}

// Answered says that the head of the answer has come. A stream stays open for
// events; a page is HTML.
func (t *Turn) Answered(stream, page bool) {
	s := t.site
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	t.answered, t.stream, t.page = true, stream, page
	t.hear(now)
	if s.update(t, now); stream {
		s.dispatch(now)
	}
}

// End returns the upstream's time that the request took. whole says that the
// answer came to its end. Only the first call of End or Cancel counts.
func (t *Turn) End(whole bool) time.Duration {
	s := t.site
	s.mu.Lock()
	defer s.mu.Unlock()
	if t.ended {
		return 0
	}
	now := s.now()
	work := s.finish(t, whole, now)
	if whole && t.class == Unpaid {
		s.returns.served(t.url)
	}
	s.dispatch(now)
	return duration(work)
}

// Cancel ends the turn of a request that never reached the upstream.
func (t *Turn) Cancel() {
	t.site.mu.Lock()
	t.estimate, t.used, t.mark.wait, t.mark.share = 0, usage{}, t.site.now(), t.site.meter.share
	t.site.mu.Unlock()
	t.End(false)
}

// charge brings what a turn has been charged to work.
func (s *Site) charge(t *Turn, work float64) {
	if t.class == Trusted {
		return
	}
	s.lanes.draw(t, work-t.charged)
	// Contention must not make everybody look heavy while the capacity is unknown.
	asked := work
	if s.capacity() == 0 && t.used.wait > 0 {
		asked = min(work, t.used.work(usualCapacity))
	}
	s.cohorts.ask(t.group, t.cohort, asked-t.asked)
	if t.class == Paid && t.rank.isHeavy() {
		s.price.used += work - t.charged
	}
	t.charged, t.asked = work, asked
}
