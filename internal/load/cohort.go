package load

import (
	"math"
	"slices"
	"strings"
)

const (
	// A swarm's later members are newcomers too, so the demand of those is judged sooner.
	demandLasts, newDemandLasts = 10, 5

	maxCohorts = 2048
	maxAgent   = 200

	// A cohort is heavy past this many of its class's shares: sooner if it is a crowd.
	heavyCrowd, heavyAlone = 0.8, 1.6
	// The light ones of a group have this many shares together. Past that the largest
	// of them are heavy too, down to all of them when agents are drawn at random.
	lightTogether = 2
	// A heavy cohort is held back, so it counts for this much more than it asks, and stays
	// heavy until its demand has halved: a crowd for this long after. Otherwise a price that works would undo itself.
	heldBack, heavyLasts = 4, 45
)

// A history says since when a client has been here. A swarm with endless addresses
// cannot have come back, and one with few cannot be new, so each stands apart from people who are.
type history uint8

const (
	usual    history = iota
	returned         // it fetched this URL before, or had a pass before the site was pressed
	retried          // it waited out a refusal of this URL
	newcomer         // it got its first pass just now, well after that
)

// A group is the strangers of one class and history.
type group struct {
	class   Class
	history history
}

// A rank orders strangers: heavy cohorts, heavy ones that came back, light ones,
// light ones that came back. Any swarm can retry, so that puts nobody before a light cohort.
type rank int

const ranks = 4

// light is the lowest rank of a light cohort.
const light rank = 2

func rankOf(heavy bool, h history) (r rank) {
	if !heavy && h != retried {
		r = light
	}
	if h == returned || h == retried {
		r++
	}
	return r
}

func (r rank) isHeavy() bool { return r < light }

// A cohort is the requests of a group that have one User-Agent.
type cohort struct {
	group    group
	agent    string
	demand   float64 // the upstream's time that it has lately asked for, in each second
	heavy    bool
	until    float64 // it stays heavy
	networks networks
	running  int
}

type cohortKey struct {
	group group
	agent uint64
}

type cohorts struct {
	table    map[cohortKey]*cohort
	groups   map[group]*groupState
	capacity float64
}

type groupState struct {
	unlisted float64 // the demand of cohorts for which the table had no room
	bar      float64 // the demand past which a cohort is heavy, because of the others
}

func newCohorts() cohorts {
	c := cohorts{table: map[cohortKey]*cohort{}, groups: map[group]*groupState{}, capacity: usualCapacity}
	for _, g := range []group{{Unpaid, usual}, {Unpaid, returned}, {Unpaid, retried}, {Paid, usual}, {Paid, returned}} {
		c.groups[g] = &groupState{bar: math.Inf(1)}
	}
	return c
}

// pool returns the group whose room for light cohorts g shares. Being new costs nothing, so it earns no room.
func (g group) pool() group {
	if g.history == newcomer {
		g.history = usual
	}
	return g
}

// memory returns the time over which the demand of g's cohorts is averaged.
func (g group) memory() float64 {
	if g.history == newcomer {
		return newDemandLasts
	}
	return demandLasts
}

// enlist returns the cohort of that key, unless it is new and the table is full.
func (cs *cohorts) enlist(key cohortKey, agent string) *cohort {
	c := cs.table[key]
	if c == nil && len(cs.table) < maxCohorts {
		c = &cohort{group: key.group, agent: strings.Clone(agent[:min(len(agent), maxAgent)])}
		cs.table[key] = c
	}
	return c
}

// ask adds work to the demand of c, which may be nil.
func (cs *cohorts) ask(g group, c *cohort, work float64) {
	if c != nil {
		c.demand = max(c.demand+work/g.memory(), 0)
		return
	}
	state := cs.groups[g.pool()]
	state.unlisted = max(state.unlisted+work/demandLasts, 0)
}

// ownBar returns the demand past which a cohort is heavy whatever the others ask.
func (cs *cohorts) ownBar(g group, crowd bool) float64 {
	limit := heavyAlone
	if crowd {
		limit = heavyCrowd
	}
	return limit * shareOf(g.class) * cs.capacity
}

func (cs *cohorts) bar(g group, crowd bool) float64 {
	return min(cs.groups[g.pool()].bar, cs.ownBar(g, crowd))
}

// isHeavy reports whether c, which may be nil, is heavy once it has asked for work more.
func (cs *cohorts) isHeavy(g group, c *cohort, work, now float64) bool {
	if c == nil {
		return work/demandLasts > cs.bar(g, false)
	}
	return c.heavy || c.demand+work/g.memory() > cs.bar(g, c.networks.isCrowd(now))
}

// weigh lets demand fade, makes room in the table, and settles who is heavy.
func (cs *cohorts) weigh(capacity, now, elapsed float64) {
	cs.capacity = capacity
	demands := map[group][]float64{}
	var all []float64
	for key, c := range cs.table {
		if c.demand *= decay(elapsed, c.group.memory()); c.demand < 1e-6 {
			delete(cs.table, key)
			continue
		}
		// One that is heavy on its own account takes none of the light ones' room.
		switch pool := c.group.pool(); {
		case !c.heavy:
			demands[pool] = append(demands[pool], c.demand)
		case c.demand <= cs.ownBar(pool, c.networks.isCrowd(now))/2:
			demands[pool] = append(demands[pool], heldBack*c.demand)
		}
		all = append(all, c.demand)
	}
	for g, state := range cs.groups {
		state.unlisted *= decay(elapsed, demandLasts)
		room := lightTogether*shareOf(g.class)*capacity - state.unlisted
		state.bar = max(fairLevel(demands[g], room), 1e-4)
	}
	least := 0.0
	if len(all) > maxCohorts*3/4 {
		slices.Sort(all)
		least = all[len(all)/4]
	}
	for key, c := range cs.table {
		crowd := c.networks.isCrowd(now)
		bar := cs.bar(c.group, crowd)
		over := c.demand > bar || c.heavy && c.demand > bar/2
		if over && crowd {
			c.until = now + heavyLasts
		}
		if c.heavy = over || c.until > now; c.demand <= least {
			cs.groups[c.group.pool()].unlisted += c.demand
			delete(cs.table, key)
		}
	}
}

// fairLevel returns the most that each may have so that all together have no more than room.
func fairLevel(demands []float64, room float64) float64 {
	slices.Sort(demands)
	for i, demand := range demands {
		if level := room / float64(len(demands)-i); demand > level {
			return level
		}
		room -= demand
	}
	if room < 0 {
		return 0
	}
	return math.Inf(1)
}

// heaviest returns the cohort that asks for most, and its part of all demand.
func (cs *cohorts) heaviest() (agent string, paid bool, part float64) {
	most, sum := new(cohort), 1e-9
	for _, state := range cs.groups {
		sum += state.unlisted
	}
	for _, c := range cs.table {
		if sum += c.demand; c.demand > most.demand {
			most = c
		}
	}
	return most.agent, most.group.class == Paid, most.demand / sum
}
