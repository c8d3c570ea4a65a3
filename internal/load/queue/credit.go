package queue

import (
	"net/netip"
	"time"
)

// A Deed is something that readers do more often than a scraper, which is after
// the costly pages. Its value is the number of capped requests that it vouches for.
type Deed uint8

const (
	ReadAPage Deed = 4 // an ordinary one, with a grant
	Solved    Deed = 8

	maxCredit = 32
)

// Credit is kept in two generations. The older one is dropped when the newer is this old or this large.
const (
	generationTime = 5 * time.Minute
	generationSize = 16 << 10
)

// A creditBook holds what is left of each network's deeds. The zero value is empty.
type creditBook struct {
	newer, older map[netip.Prefix]uint8
	begun        time.Time
}

func (b *creditBook) add(network netip.Prefix, deed Deed, now time.Time) {
	if b.newer == nil || len(b.newer) >= generationSize || now.Sub(b.begun) >= generationTime {
		b.older, b.newer, b.begun = b.newer, map[netip.Prefix]uint8{}, now
	}
	b.newer[network] = min(b.newer[network]+b.older[network]+uint8(deed), maxCredit)
	delete(b.older, network)
}

// spend returns the network's credit, and takes one from it.
func (b *creditBook) spend(network netip.Prefix) int {
	for _, generation := range [...]map[netip.Prefix]uint8{b.newer, b.older} {
		if credit := generation[network]; credit > 0 {
			generation[network]--
			return int(credit)
		}
	}
	return 0
}
