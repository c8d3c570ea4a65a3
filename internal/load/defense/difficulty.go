package defense

import (
	"net/netip"

	"powxy/internal/client/hosts"
)

// NoLevel is the level of a site without -defense.
const NoLevel = -1

// Difficulty decides how hard each new puzzle is.
type Difficulty struct {
	Escalation *Escalation
	Sites      hosts.Table[*Site] // empty without -defense

	// Ordinary is the least that a grant needs under a rule that sets no
	// difficulty. With -defense it is the lowest level, so that a rise cancels no grant.
	Ordinary int
	Ceiling  int
}

// Level returns the bits that the visitors of a host call for, or NoLevel. With
// count set, the caller is one more visitor.
func (d *Difficulty) Level(host string, count bool) int {
	site, defended := d.Sites.Get(host)
	switch {
	case !defended:
		return NoLevel
	case count:
		return site.Visit()
	}
	return site.Level()
}

// Bits returns the difficulty to issue to the client at addr, of whom least is asked.
func (d *Difficulty) Bits(least int, addr netip.Addr) int {
	return min(least+d.Escalation.Extra(addr), d.Ceiling)
}
