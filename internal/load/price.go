package load

import (
	"cmp"
	"math"
	"time"
)

const (
	// A grant of the going difficulty buys dearestWorth seconds at a price of fullPrice
	// bits, and cheapestWorth as the price nears zero. Further bits only make puzzles harder.
	cheapestWorth, dearestWorth = 8, 0.03
	fullPrice                   = 4

	// The price aims below the share of the heavy cohorts, so that they seldom wait.
	aim      = 0.8
	useLasts = 2
	// The price moves by so many bits a second, so a short burst cannot raise it far.
	fastestRise, fastestFall = 1, 0.2
	gain                     = 0.2 // for each doubling of use past the share
)

type price struct {
	bits  float64
	since float64 // it has been above zero
	asked float64 // when one of those last came
	used  float64 // by heavy cohorts with a pass, lately
}

// steerPrice raises the price until the heavy cohorts with a pass want only their share.
func (s *Site) steerPrice(now, elapsed float64) {
	p, l := &s.price, &s.lanes
	use := max(p.used/useLasts, 1e-9) / (aim * paidShare * cmp.Or(s.capacity(), usualCapacity))
	p.used *= decay(elapsed, useLasts)
	speed := min(max(gain*math.Log2(use), -fastestFall), fastestRise)
	// Use cannot show how far demand is past the limit, but a line that is still growing can.
	waiting := 0.0
	for _, t := range l.waiting {
		if t.class == Paid && t.rank.isHeavy() {
			waiting++
		}
	}
	if now-p.asked < 2*tick && (waiting > s.capacity() || waiting > 0 && l.balances[Paid][0] <= 0) {
		speed = fastestRise
	}
	if p.bits == 0 {
		p.since = now
	}
	p.bits = min(max(p.bits+speed*elapsed, 0), float64(max(s.options.MaxPrice, fullPrice)))
	if !s.pressure.pressed || !s.holdsBack() {
		p.bits = 0
	}
	s.priced.Store(p.bits > 0)
}

// A Price is what one cohort pays for the upstream's time. The zero value is calm terms.
type Price struct {
	Bits     float64       // on top of the calm difficulty
	Since    time.Time     // the site has had a price
	Estimate time.Duration // of the request's work
}

// IsPriced reports whether any cohort may have to pay more than calm terms.
func (s *Site) IsPriced() bool { return s.priced.Load() }

// Price returns the terms for a Paid request, or one that is about to be.
func (s *Site) Price(r Request) Price {
	who := s.identify(r)
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	key := s.place(r, who, now)
	estimate := s.estimate(r, s.meter.rule(r.Rule))
	if !s.cohorts.isHeavy(key.group, s.cohorts.table[key], estimate, now) {
		return Price{}
	}
	return Price{Bits: s.price.bits, Since: s.timeOf(s.price.since), Estimate: duration(estimate)}
}

// Part returns how much of a budget work takes, as a fraction that may pass 1.
// The grant was extra bits harder than calm terms ask, which can ask for headroom more.
func (p Price) Part(work time.Duration, extra, headroom int) float64 {
	if p.Bits == 0 {
		return 0
	}
	worth := cheapestWorth * math.Pow(float64(dearestWorth)/cheapestWorth, min(p.Bits, fullPrice)/fullPrice)
	return work.Seconds() / (worth * math.Exp2(float64(extra)-min(p.Bits, float64(headroom))))
}
