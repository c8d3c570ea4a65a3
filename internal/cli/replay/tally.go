package replay

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"powxy/internal/admit"
	"powxy/internal/cli/replay/accesslog"
	"powxy/internal/client"
	"powxy/internal/policy"
	"powxy/internal/policy/geo"
)

const (
	maxGroups = 4096 // cohorts, and owners

	// addressRoom is how many addresses all groups keep together, as of each sharing.
	addressRoom = 1 << 19
	shareEvery  = 1 << 14 // requests

	idleStream = 10 * time.Second
)

// A tally is what has been counted so far.
type tally struct {
	formats  []string
	from, to time.Time
	skipped  Skipped

	total     share
	solvable  share // challenges to browsers
	private   int   // requests from addresses that are not public
	byRule    [][admit.Outcomes]int
	cohorts   *table[cohort]
	owners    *table[owner]
	geo       *geo.DB
	machines  machines
	exactUpTo int // addresses of a group
}

// A share is some of the requests, and the part of those that is kept off the forge.
type share struct {
	requests, keptOff       int
	timed                   int // requests whose time the log has
	seconds, secondsKeptOff float64
}

// A group is the requests of one cohort or owner.
type group struct {
	share
	addresses distinct
}

type cohort struct {
	group
	agent
	text string
}

type owner struct {
	group
	geo.Owner
}

func newTally(p *policy.Policy) *tally {
	return &tally{
		byRule: make([][admit.Outcomes]int, len(p.Rules())), geo: p.Geo(), exactUpTo: mostExact,
		cohorts: newTable[cohort](maxGroups), owners: newTable[owner](maxGroups), machines: newMachines(),
	}
}

func (t *tally) countLine(e *accesslog.Entry) {
	if !slices.Contains(t.formats, e.Format) {
		t.formats = append(t.formats, e.Format)
	}
	if t.from.IsZero() || e.Time.Before(t.from) {
		t.from = e.Time
	}
	if e.Time.After(t.to) {
		t.to = e.Time
	}
}

func (t *tally) count(e *accesslog.Entry, r *client.Request, a agent, admission admit.Admission) {
	took, keptOff := e.Took, !admission.Outcome.Forwarded()
	if e.Status == http.StatusSwitchingProtocols || strings.HasPrefix(e.ContentType, "text/event-stream") || admission.Rule.Cost == 0 && took > idleStream {
		took = 0 // an open tab's stream lasts for hours, and is no work
	}
	one := share{requests: 1, seconds: took.Seconds()}
	if e.HasTook {
		one.timed = 1
	}
	if keptOff {
		one.keptOff, one.secondsKeptOff = 1, one.seconds
	}
	t.total.add(one)
	t.byRule[admission.Rule.Index][admission.Outcome]++
	if admission.Outcome == admit.Challenged && (a.browser || !e.HasAgent) && admission.Option.Challenge.Visible != nil {
		t.solvable.add(one)
	}
	if addr := r.Origin.Addr; addr.IsPrivate() || addr.IsLoopback() {
		t.private++
	}

	network := hashOf(r.Network)
	if c, isNew := t.cohorts.hit(a.key); c != nil {
		if isNew {
			c.agent, c.text = a, strings.Clone(e.Agent[:min(len(e.Agent), maxAgent)])
		}
		c.add(one)
		c.addresses.add(network, t.exactUpTo)
	}
	if found := t.geo.Lookup(r.Origin.Addr); t.geo != nil {
		if found.ASN != 0 {
			found.Country = "" // one owner has networks in many
		}
		if o, _ := t.owners.hit(hash(found.ASN).withText(found.Country)); o != nil {
			o.Owner = found
			o.add(one)
			o.addresses.add(network, t.exactUpTo)
		}
	}
	if !a.browser {
		t.machines.count(e, r, a.key, network, admission)
	}
	if t.total.requests%shareEvery == 0 {
		t.shareRoom()
	}
}

func (s *share) add(other share) {
	s.requests, s.keptOff, s.timed = s.requests+other.requests, s.keptOff+other.keptOff, s.timed+other.timed
	s.seconds, s.secondsKeptOff = s.seconds+other.seconds, s.secondsKeptOff+other.secondsKeptOff
}

// shareRoom halves the addresses that a group may keep while all together keep too many.
func (t *tally) shareRoom() {
	kept := 0
	each := func(visit func(*distinct)) {
		for _, r := range t.cohorts.rows {
			visit(&r.value.addresses)
		}
		for _, r := range t.owners.rows {
			visit(&r.value.addresses)
		}
	}
	if each(func(d *distinct) { kept += len(d.smallest) }); kept > addressRoom && t.exactUpTo > leastExact {
		t.exactUpTo /= 2
		each(func(d *distinct) { d.shrink(t.exactUpTo) })
	}
}

func (t *tally) hasForgotten() bool {
	return t.cohorts.seenOnce != nil || t.machines.visits.seenOnce != nil
}
