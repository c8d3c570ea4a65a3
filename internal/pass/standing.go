package pass

import (
	"iter"
	"time"
)

// A Standing is what has become of a challenge, in the word that its page is told.
type Standing string

// The standings.
const (
	Passed  Standing = "pass"    // a grant has been earned since, in this tab or another
	Pending Standing = "none"    // no grant came, so going back would bring the same challenge
	Moved   Standing = "moved"   // one came, but for another network
	Expired Standing = "expired" // the token can no longer be answered
)

// Standing returns that of a live challenge, given the holder's grants that meet its terms.
func (h *Holder) Standing(grants iter.Seq[Grant], issued time.Time) Standing {
	standing := Pending
	for g := range grants {
		if g.Time < issued.UnixMilli() {
			continue
		}
		if g.Covers(h.Clients) {
			return Passed
		}
		standing = Moved
	}
	return standing
}
