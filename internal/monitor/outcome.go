package monitor

// An Outcome is what became of a request.
type Outcome uint8

// The outcomes before Challenged reach the upstream; the others do not.
const (
	Allowed    Outcome = iota // by an allow rule
	Metered                   // within a meter rule's rate
	Passed                    // with a grant
	Open                      // while the site's level is zero
	Grace                     // an unsafe request whose pass has run out
	Challenged                // answered with a challenge
	Limited                   // past a rate
	Busy                      // found no free slot
	Denied                    // by a deny rule
	Dropped                   // by a drop rule

	numOutcomes
)

// String returns the word used in metrics and the decision log.
func (o Outcome) String() string {
	if o >= numOutcomes {
		return "unknown"
	}
	return [numOutcomes]string{
		"allowed", "metered", "passed", "open", "grace", "challenged", "limited", "busy", "denied", "dropped",
	}[o]
}

// keptOff reports whether the upstream was spared the request.
func (o Outcome) keptOff() bool { return o >= Challenged }
