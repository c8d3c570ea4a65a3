package load

import "math"

// What has been let in cannot be taken back, and a swarm's first second can keep a forge
// busy for half a minute. So a calm site lets a sudden crowd in as TCP starts: some at
// once, and more with each prompt answer. The others only wait, and are never refused.
const (
	firstPlaces = 32
	placesEach  = 3 // prompt answer
	// If the first do not even finish slowly, they may be long polls, and the places double this often.
	placesDouble = 3
	placesLast   = 60
)

// answeredAfter notes the wait of a request, before it counts towards the typical one.
func (s *Site) answeredAfter(wait float64) {
	if wait <= 1.25*s.meter.typical.value && float64(s.meter.running) > s.places/2 {
		s.places += placesEach
	}
}

func (s *Site) steerPlaces(now, elapsed float64) {
	switch {
	case len(s.lanes.waiting) == 0 || s.pressure.pressed:
		s.places = max(s.places*decay(elapsed, placesLast), firstPlaces)
	case !s.probe.on && !s.isJammed(now):
		s.places *= math.Exp2(elapsed / placesDouble)
	default:
		// The forge is slow, and whether by its nature is for the learner to say.
		s.places = max(s.places, 2*s.learner.fit.least)
	}
}
