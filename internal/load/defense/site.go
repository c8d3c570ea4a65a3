package defense

import (
	"sync"
	"time"
	"weak"

	"powxy/internal/store"
)

const (
	siteSlices = 6
	// recountEvery bounds the age of a site's sum of earlier slices. In between,
	// a visit costs one addition in the store.
	recountEvery = 100 * time.Millisecond
	followEvery  = 250 * time.Millisecond
)

// A Site counts the visitors of one host and knows the level that they call for.
type Site struct {
	name   []byte
	levels Levels
	window window
	now    func() time.Time

	mu      sync.Mutex
	slice   int64     // the current slice,
	key     store.Key // its key,
	earlier int64     // and the visitors before it,
	counted time.Time // as of this time
	bits    int
	needed  time.Time // when the visitors last called for bits
}

// NewSite returns the site of the given name, whose visitors are the visits
// within the last length of time. Without levels it counts and asks for 0 bits.
func NewSite(name string, levels Levels, length time.Duration, s store.Store, now func() time.Time) *Site {
	if now == nil {
		now = time.Now
	}
	site := &Site{
		name: []byte(name), levels: levels, now: now,
		window: window{s, "visitors", max(length/siteSlices, time.Millisecond), siteSlices},
	}
	if len(levels) > 1 && s.Stats().Shared {
		go follow(weak.Make(site))
	}
	return site
}

// follow keeps a site abreast of the other instances while it has no visitors
// of its own, so that its next one meets the right level. It ends when a reload
// has left the site to the collector.
func follow(p weak.Pointer[Site]) {
	for {
		site := p.Value()
		if site == nil {
			return
		}
		site.Level()
		time.Sleep(followEvery)
	}
}

// Visit counts one visitor and returns the bits to ask of it.
func (s *Site) Visit() int {
	bits, _ := s.count(1)
	return bits
}

// Level returns the bits that the site asks for now.
func (s *Site) Level() int {
	bits, _ := s.count(0)
	return bits
}

// Visitors returns the number of visits in the window, on all instances.
func (s *Site) Visitors() int64 {
	_, visitors := s.count(0)
	return visitors
}

func (s *Site) count(visits int64) (bits int, visitors int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	if slice, _ := s.window.at(now); slice != s.slice || now.Sub(s.counted).Abs() >= recountEvery {
		s.slice, s.key = slice, s.window.key(s.name, slice)
		s.earlier, s.counted = s.window.earlier(s.name, now), now
	}
	visitors = s.earlier + s.window.add(s.key, visits)

	// The level rises at once. It falls when it has not been needed for a whole
	// window, or sooner to a level that would do for twice the visitors. So a
	// load that hovers at a threshold stays on the higher side of it.
	length := s.window.slice * siteSlices
	if wanted := s.levels.bits(visitors); wanted >= s.bits || now.Sub(s.needed).Abs() >= length {
		s.bits, s.needed = wanted, now
	} else {
		s.bits = min(s.bits, s.levels.bits(2*visitors))
	}
	return s.bits, visitors
}
