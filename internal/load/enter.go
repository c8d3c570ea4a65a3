package load

import (
	"cmp"
	"errors"
	"hash/maphash"
	"net/netip"
	"slices"
	"time"

	"powxy/internal/client"
)

// ErrBusy means that a request waited in vain, or found no room to wait.
var ErrBusy = errors.New("the site is pressed")

const (
	// RetryAfter is how long a client that is turned away should stay away.
	RetryAfter = 2 * time.Second

	maxWait = 5 * time.Second

	// A pass marks one who came back if it is this much older than the press, which takes a while to be noticed.
	headStart = 10 * time.Second
	newFor    = 2 * time.Minute
)

// A stranger is what a request is known by. That is worked out before the site is locked.
type stranger struct {
	agent              string
	agentHash, network uint64
	visit              uint64 // its network's hash with the URL, or if it has paid with the agent
}

func (s *Site) identify(r Request) (who stranger) {
	if r.Class == Trusted {
		return who
	}
	c := r.Client
	who = stranger{agent: c.Agent, network: s.returns.hash(c.Network, "", "")}
	who.agentHash = maphash.String(s.returns.seed, who.agent)
	if r.Class == Unpaid {
		who.visit = s.returns.hash(c.Network, c.Host, c.Target.URI)
	} else {
		who.visit = s.returns.client(c.Network, who.agent)
	}
	return who
}

// place returns the cohort that a stranger's request belongs to.
func (s *Site) place(r Request, who stranger, now float64) cohortKey {
	key, at := cohortKey{group{class: r.Class}, who.agentHash}, s.timeOf(now)
	if r.Class == Unpaid {
		key.group.history = s.returns.history(who.visit, at)
		return key
	}
	first, pressed := s.returns.firstSeen(who.visit, r.Since, at), at
	if s.pressure.pressed {
		pressed = s.timeOf(s.pressure.since)
	}
	switch {
	case pressed.Sub(first) > headStart:
		key.group.history = returned
	case at.Sub(first) < newFor && s.returns.firstChallenged(who.visit, first, at).Sub(pressed) > headStart/2:
		key.group.history = newcomer
	}
	return key
}

// ask counts a stranger's request towards its cohort's demand.
func (s *Site) ask(who stranger, key cohortKey, work, now float64) *cohort {
	c := s.cohorts.enlist(key, who.agent)
	s.cohorts.ask(key.group, c, work)
	if c != nil {
		c.networks.see(who.network, now)
	}
	return c
}

// Challenges reports whether a navigation without a pass has to be challenged: such
// navigations have had their share and its cohort is a heavy crowd, or it would have to
// wait with the heavy ones. A client that comes again after RetryAfter is not.
func (s *Site) Challenges(r Request) bool {
	who := s.identify(r)
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.holdsBack() {
		return false
	}
	now := s.now()
	s.wake(now)
	key := s.place(r, who, now)
	c, estimate := s.cohorts.table[key], s.estimate(r, s.meter.rule(r.Rule))
	switch {
	case key.group.history == returned:
		return false
	case key.group.history == retried:
		// Waiting out a refusal tells a machine from a swarm only until the swarm does it too.
		if c == nil || !c.heavy || !c.networks.isCrowd(now) {
			return false
		}
	case s.lanes.navigations <= 0 && c != nil && c.demand > navigationShare && c.networks.isCrowd(now):
		// It adds only enough demand to keep its cohort so, since it costs its sender nothing.
		estimate = min(estimate, max(0, 2*navigationShare-c.demand)*demandLasts)
	case s.pressure.pressed && s.lanes.balances[Unpaid][0] <= 0 && s.cohorts.isHeavy(key.group, c, estimate, now):
		s.pressure.networks.see(who.network, now)
		s.pressure.refused(now)
	default:
		return false
	}
	s.ask(who, key, estimate, now)
	s.returns.refused(who.visit)
	return true
}

// Challenged notes that a client has been shown a challenge.
func (s *Site) Challenged(r *client.Request) {
	s.returns.challenged(s.returns.client(r.Network, r.Agent), time.Now())
}

// Enter waits until it is the request's turn, which the caller has to end. The
// error is ErrBusy or that of the request's context.
func (s *Site) Enter(r Request) (*Turn, error) {
	t := s.arrive(r)
	if t.ready == nil {
		return t, nil
	}
	ctx, patience := r.Client.HTTP.Context(), time.NewTimer(maxWait)
	defer patience.Stop()
	for waiting := true; waiting; {
		select {
		case <-t.ready:
			waiting = false
		case <-ctx.Done():
			waiting = false
		case <-patience.C:
			// A calm site refuses nobody: its probe is about to end.
			s.mu.Lock()
			waiting = !s.pressure.pressed
			s.mu.Unlock()
			patience.Reset(time.Second)
		}
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lanes.remove(t); t.started {
		return t, nil
	}
	s.pressure.refused(s.now())
	if t.class == Unpaid {
		s.returns.refused(t.url)
	}
	return nil, cmp.Or(ctx.Err(), ErrBusy)
}

func (s *Site) arrive(r Request) *Turn {
	t := &Turn{site: s, class: r.Class, path: s.returns.hash(netip.Prefix{}, r.Client.Host, r.Client.Target.Path)}
	who := s.identify(r)
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	s.wake(now)
	if t.rule = s.meter.rule(r.Rule); s.meter.polls[t.path] == 0 {
		t.estimate = s.estimate(r, t.rule)
	}
	if r.Class == Trusted {
		s.begin(t, now)
		return t
	}

	key := s.place(r, who, now)
	heavy := s.cohorts.isHeavy(key.group, s.cohorts.table[key], t.estimate, now)
	t.url, t.group, t.rank, t.cohort = who.visit, key.group, rankOf(heavy, key.group.history), s.ask(who, key, t.estimate, now)
	t.asked, t.ofCrowd = t.estimate, t.cohort != nil && t.cohort.networks.isCrowd(now)
	t.spared = r.Navigation && s.lanes.navigations > 0
	s.pressure.arrived = true
	if heavy && r.Class == Paid {
		s.price.asked = now
	}
	s.pressure.networks.see(who.network, now)

	l := &s.lanes
	if s.mayStart(t) && !slices.ContainsFunc(l.waiting, s.mayStart) {
		s.begin(t, now)
		return t
	}
	t.queued = now
	l.add(t)
	s.dispatch(now)
	l.trim(!s.pressure.pressed)
	return t
}
