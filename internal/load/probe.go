package load

import "math"

// Steady traffic shows nothing of how an upstream would do under more or less of it.
// So when the evidence cannot tell, a probe changes the number of places for a moment.
// On a calm site it lowers them, and nobody is refused; on a pressed site it raises them.
const (
	longestFall = 30
	// While a crowd is slow to leave, the places are halved this often.
	halveEvery  = 2
	fallSamples = 48

	// A small crowd may only just fill the upstream, and so hardly slow it. After a moment at one
	// place it gets none, until so many have gathered. They start together, which shows the other side.
	smallCrowd, gathered   = 8, 16
	gatherAfter, gatherFor = 0.5, 2

	firstPause, longestPause = 5, 600

	riseBy    = 4
	riseFor   = 1
	riseEvery = 60
)

type probe struct {
	on      bool
	places  float64
	crowd   float64 // as it began
	began   float64
	reached float64 // when the crowd had fallen to the places, or 0
	samples int     // of the learner, then

	burst    float64 // the number that it is letting in at once, or 0
	letAllIn bool

	due, pause float64
}

func (s *Site) steerProbe(now float64) {
	if !s.probe.on {
		s.probe.burst = 0
	}
	switch {
	case !s.holdsBack() || s.options.Blind || s.options.Capacity > 0:
		s.probe.on = false
	case s.pressure.pressed:
		s.steerRise(now)
	default:
		s.steerFall(now)
	}
}

func (s *Site) steerFall(now float64) {
	p := &s.probe
	if !p.on {
		if s.capacity() == 0 && s.pressure.fed >= probeAfter && now >= p.due {
			if now > p.due+longestPause {
				p.pause = 0
			}
			crowd := float64(max(s.meter.running, usualCapacity))
			*p = probe{on: true, places: max(1, math.Floor(crowd/4)), crowd: crowd, began: now, pause: p.pause}
		}
		return
	}
	if p.reached == 0 {
		p.places = max(1, math.Floor(p.crowd/4/math.Exp2(math.Floor((now-p.began)/halveEvery))))
	}
	if p.reached == 0 && float64(s.lanes.strangersRunning()) <= p.places {
		p.reached, p.samples = now, s.learner.ordered
	}
	isSettled := 0.75*s.suspectedCapacity() > p.crowd
	enough, waiting := false, float64(len(s.lanes.waiting))
	switch held := now - p.reached - gatherAfter; {
	case p.reached == 0:
	case p.crowd >= smallCrowd:
		// While a queue drains, its last requests look no quicker in a smaller crowd.
		// So only those that started at the new level can settle it.
		seen := s.learner.ordered - p.samples
		enough = seen >= fallSamples || seen >= batch && isSettled
	case held >= 0 && p.places > 0 && s.learner.fit.excess(candidate(candidates-1)) <= doubtful:
		enough = held >= gatherAfter // there is not even a hint of a slowdown
	case held >= 0:
		// Clients that each wait for their answer cannot gather.
		p.places, enough = 0, waiting >= gathered || held >= gatherFor || held >= gatherAfter && waiting <= p.crowd
	}
	if enough || p.crowd < smallCrowd && isSettled || now-p.began > longestFall {
		p.pause = min(max(4*p.pause, firstPause), longestPause)
		p.on, p.due = false, now+p.pause
		if p.places == 0 {
			p.burst = waiting
		}
	}
}

func (s *Site) steerRise(now float64) {
	p, f := &s.probe, &s.learner.fit
	// A rise can keep a small forge busy for long. Larger ones always take part, for the sake of other instances.
	known := s.capacity() < riseBy && f.slows && f.least >= s.capacity()/1.5 && f.excess(1.5*s.capacity()) > refuted
	switch {
	case p.on && now-p.began < riseFor:
		p.letAllIn = len(s.lanes.waiting) == 0
	case p.on:
		p.on, p.burst, p.due = false, 0, s.nextRise(now)
	case now < p.due:
	case known || len(s.lanes.waiting) == 0 || s.lanes.silent != (counts{}) && s.capacity() < riseBy:
		p.due = s.nextRise(now)
	default:
		*p = probe{on: true, places: riseBy * s.capacity(), burst: riseBy * s.capacity(), began: now}
	}
}

// nextRise goes by the wall clock, so that instances before one forge probe together.
func (s *Site) nextRise(now float64) float64 {
	every := duration(riseEvery)
	return s.timeOf(now + riseEvery*0.75).Truncate(every).Add(every).Sub(s.epoch).Seconds()
}
