package plan

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"powxy/internal/challenge/pow"
	"powxy/internal/client/hosts"
	"powxy/internal/load/defense"
	"powxy/internal/monitor"
	"powxy/internal/policy"
)

// headroom is how many bits a flood may add when -max-difficulty is not set.
const headroom = 4

// NoLevel is the level of a site without -defense.
const NoLevel = -1

// Levels decides how hard each new puzzle is.
type Levels struct {
	Escalation *defense.Escalation

	sites hosts.Table[*defense.Site] // empty without -defense

	// ordinary is the least that a grant needs under a rule that sets no
	// difficulty. With -defense it is the lowest level, so that a rise cancels no grant.
	ordinary int
	ceiling  int
}

func (p *Plan) setLevels() error {
	cfg := p.Config
	p.Escalation = defense.NewEscalation(cfg.EscalateAfter, p.Store, p.Now)
	p.ordinary = cfg.Difficulty
	floor, place := cfg.Difficulty, cfg.Place("difficulty")
	if cfg.Defense != nil {
		p.ordinary, floor = cfg.Defense.Lowest(), 0
		names := append(p.Policy.Hosts(), "*")
		for _, u := range cfg.Upstreams {
			names = append(names, u.Host)
		}
		for _, name := range names {
			p.sites.Set(name, defense.NewSite(name, cfg.Defense, cfg.DefenseWindow, p.Store, p.Now))
		}
	}
	for _, c := range p.challenges.All() {
		if c.Puzzle && c.Difficulty > floor {
			floor, place = c.Difficulty, "challenge "+c.Name
		}
	}
	for _, rule := range p.Policy.Rules() {
		if rule.Difficulty != policy.Unset && rule.Difficulty > floor {
			floor, place = rule.Difficulty, rule.Place
		}
	}

	if p.ceiling = cfg.MaxDifficulty; p.ceiling == 0 {
		if cfg.Defense != nil {
			floor = max(floor, cfg.Defense.Highest())
		}
		p.ceiling = min(floor+headroom, pow.MaxDifficulty)
	} else if p.ceiling < floor {
		return fmt.Errorf("%s: %d is below the difficulty of %d from %s; raise the one or lower the other", cfg.Place("max-difficulty"), p.ceiling, floor, place)
	}
	p.ordinary = min(p.ordinary, p.ceiling)
	return nil
}

// Level returns the bits that the load on a host calls for, or NoLevel. With
// count set, the caller is one more visitor.
func (l *Levels) Level(host string, count bool) int {
	site, defended := l.sites.Get(host)
	switch {
	case !defended:
		return NoLevel
	case count:
		return site.Visit()
	}
	return site.Level()
}

// Bits returns the difficulty to issue to the client at addr, given its site's level.
func (l *Levels) Bits(way *Way, level int, addr netip.Addr) int {
	if !way.Puzzle {
		return 0
	}
	return min(max(way.Terms.Difficulty, level)+l.Escalation.Extra(addr), l.ceiling)
}

// Sites returns the present level of each site, for the status page.
func (p *Plan) Sites() (sites []monitor.Site) {
	all := p.sites.All()
	for _, name := range slices.Sorted(maps.Keys(all)) {
		sites = append(sites, monitor.Site{Name: name, Difficulty: min(all[name].Level(), p.ceiling), Visitors: all[name].Visitors()})
	}
	if sites == nil {
		sites = []monitor.Site{{Name: "*", Difficulty: p.ordinary}}
	}
	if p.Captcha != nil {
		p.Captcha.EachSite(func(key string, difficulty int, visitors int64) {
			sites = append(sites, monitor.Site{Name: "captcha:" + key, Difficulty: difficulty, Visitors: visitors})
		})
	}
	return sites
}
