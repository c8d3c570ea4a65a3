package load

import (
	"math"
	"time"
)

const (
	jamLasts = 1.5
	// jamCounts is the most that one request adds, so that one very slow page is no jam.
	jamCounts = 2

	// A jam has to be fed with new requests for so many ticks. One burst, however
	// large, is over by itself.
	probeAfter, pressAfter = 4, 8

	calmAfter = 15
)

// pressure tells a pressed site from a calm one.
type pressure struct {
	pressed bool
	since   float64

	// jam is the recent time that strangers' requests spent at a full upstream. It is
	// taken from finished requests, so streams and polls that only stay open add nothing.
	jam      float64
	networks networks
	fed      int     // ticks of this jam in which requests came
	arrived  bool    // in this tick
	wanted   float64 // when strangers last wanted more than their shares
}

func (p *pressure) count(t *Turn, wait float64) {
	if t.class != Trusted {
		p.jam += min(wait, jamCounts)
	}
}

// refused notes a request that was turned away. One client that waits for each answer is no reason to stay pressed.
func (p *pressure) refused(now float64) {
	if p.networks.isCrowd(now) {
		p.wanted = now
	}
}

// suspectedCapacity is the capacity if it is known. Otherwise it is the size
// of crowd at which it would be worth finding out.
func (s *Site) suspectedCapacity() float64 {
	switch least := s.learner.fit.least; {
	case s.capacity() > 0:
		return s.capacity()
	case least < 2.5 && s.learner.fit.excess(usualCapacity) <= 2*doubtful:
		return usualCapacity
	default:
		return 4 * max(least, usualCapacity)
	}
}

// isJammed reports whether strangers slow the site. A few clients have to ask for
// well over its capacity; a crowd, whose requests overlap by chance, does at half load.
func (s *Site) isJammed(now float64) bool {
	load := s.pressure.jam / jamLasts / s.suspectedCapacity()
	return load >= 1.5 || load >= 0.4 && s.pressure.networks.isCrowd(now)
}

func (s *Site) judgePressure(now, elapsed float64) {
	p := &s.pressure
	if !s.isJammed(now) {
		p.fed = 0
	} else if p.arrived || s.probe.on {
		p.fed++
	}
	if p.arrived, p.jam = false, p.jam*decay(elapsed, jamLasts); p.jam < 0.001 {
		p.jam = 0
	}
	// One client that waits for each answer would slow nobody, however much it wants.
	if s.price.bits > 0 || float64(len(s.lanes.waiting)) > max(1, s.capacity()) || p.fed > 0 && s.options.Observe {
		p.wanted = now
	}

	switch able := s.capacity() > 0 && !s.options.Off; {
	case !p.pressed && able && (p.fed >= pressAfter || s.probe.on):
		p.pressed, p.since, p.wanted = true, now, now
		s.probe = probe{due: s.nextRise(now)}
		s.lanes.fill(s.capacity())
		s.lanes.dismissBacklog()
		agent, paid, part := s.cohorts.heaviest()
		s.options.Log.Warn("the site is pressed, so heavy cohorts wait and pay more", "upstream", s.name,
			"capacity", math.Round(s.capacity()*10)/10, "heaviest_agent", agent, "with_pass", paid, "percent_of_demand", math.Round(100*part))
	case p.pressed && (!able || now-p.wanted > calmAfter):
		s.options.Log.Info("the site is calm again", "upstream", s.name, "after", duration(now-p.since).Round(time.Second))
		p.pressed, p.since, p.fed = false, now, 0
		s.probe = probe{}
	}
}

// networks are the last few that were seen.
type networks [8]struct {
	hash  uint64
	until float64 // it counts as seen lately
}

func (n *networks) see(hash uint64, now float64) {
	oldest := 0
	for i := range n {
		if n[i].hash == hash {
			oldest = i
			break
		}
		if n[i].until < n[oldest].until {
			oldest = i
		}
	}
	n[oldest].hash, n[oldest].until = hash, now+crowdLasts
}

const crowdLasts = 10

// isCrowd reports whether all of them were seen lately.
func (n *networks) isCrowd(now float64) bool {
	for i := range n {
		if n[i].until <= now {
			return false
		}
	}
	return true
}
