// Package load shares out the forge's time. It measures what each request takes,
// learns how many an upstream works on at once, and, while strangers press the
// site, makes the heavy cohorts wait and pay. docs/load.md explains it to operators.
//
// It may import client, store and textfile.
package load

import (
	"cmp"
	"log/slog"
	"maps"
	"slices"
	"time"

	"powxy/internal/client"
	"powxy/internal/client/hosts"
)

// A Class is the standing of a request under the rules.
type Class uint8

// The classes. The first two are the strangers.
const (
	Unpaid  Class = iota // without a pass
	Paid                 // with one
	Trusted              // admitted by an allow rule; it never waits, but its time counts
)

// A Request is what sharing needs to know of one.
type Request struct {
	Client *client.Request
	Class  Class
	Rule   string
	Since  time.Time // when its grant was earned, if it is Paid

	// Navigation marks an Unpaid request whose sender could be shown a challenge.
	Navigation bool
	// Cost is the rule's cost=, which stands in for time where we see none.
	Cost int64
}

// Options say how the sites are run.
type Options struct {
	Capacity int  // 0 to learn it
	Off      bool // only measure
	Observe  bool // say when a site is pressed, but hold nobody back
	Blind    bool // a front server forwards, so we see no times
	MaxPrice int  // the most bits that the price may add to a puzzle
	Log      *slog.Logger
}

// Sites are the upstreams, by the hosts that lead to them.
type Sites struct {
	byHost  hosts.Table[*Site]
	byName  map[string]*Site
	returns *returns
}

// NewSites returns a site for each upstream, given by host pattern. An upstream
// that was among the previous sites keeps what has been learned of it.
func NewSites(upstreams map[string]string, previous *Sites) *Sites {
	if previous == nil {
		previous = &Sites{returns: newReturns()}
	}
	s := &Sites{byName: map[string]*Site{}, returns: previous.returns}
	for host, name := range upstreams {
		if s.byName[name] = cmp.Or(s.byName[name], previous.byName[name]); s.byName[name] == nil {
			s.byName[name] = newSite(name, s.returns)
		}
		s.byHost.Set(host, s.byName[name])
	}
	return s
}

// Configure puts options to work. Until then the sites only measure.
func (s *Sites) Configure(o Options) {
	for _, site := range s.byName {
		site.configure(o)
	}
}

// For returns the site that serves host, or nil.
func (s *Sites) For(host string) *Site {
	site, _ := s.byHost.Get(host)
	return site
}

// A Report is the state of one site.
type Report struct {
	Upstream string
	Pressed  bool
	Since    time.Time // it has been calm or pressed
	Capacity float64   // 0 until a slowdown has been seen
	Fixed    bool      // by the operator
	Price    float64   // the bits that heavy cohorts pay on top
	Running  int
	Waiting  int
}

// Reports returns the state of each site, unless sharing is off.
func (s *Sites) Reports() (reports []Report) {
	for _, name := range slices.Sorted(maps.Keys(s.byName)) {
		if report, on := s.byName[name].report(); on {
			reports = append(reports, report)
		}
	}
	return reports
}
