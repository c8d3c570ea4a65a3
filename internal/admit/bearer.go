// Package admit decides whether one client satisfies a rule: with a grant that
// it holds, by a silent check, within a rate, or by grace. It keeps what was
// paid on the way, so that a request which is not served costs nothing.
package admit

import (
	"iter"
	"net/netip"
	"time"

	"powxy/internal/challenge"
	"powxy/internal/config/plan"
	"powxy/internal/pass"
	"powxy/internal/policy"
)

// A Bearer is the client of one request and the grants that it holds.
type Bearer struct {
	challenge.Visit
	Plan    *plan.Plan
	Now     time.Time
	Network netip.Prefix
	HostTag pass.Tag

	// Clients is its identifier under each key, the signing key's first.
	Clients []pass.Client
	Pass    pass.Pass

	// Earned is set when Pass has gained a grant that the client's cookie lacks.
	Earned bool
	// Since is when the grant that paid for the request was earned.
	Since time.Time
	// Counted is set once the request has been counted as a visitor.
	Counted bool

	paid     []pass.Charge
	verdicts []verdict
}

// Reset empties b for another request, and keeps its buffers.
func (b *Bearer) Reset() {
	*b = Bearer{Clients: b.Clients[:0], Pass: b.Pass[:0], paid: b.paid[:0], verdicts: b.verdicts[:0]}
}

// Grants yields the grants that meet the terms, whatever their age and client.
func (b *Bearer) Grants(terms *pass.Terms) iter.Seq[pass.Grant] {
	return func(yield func(pass.Grant) bool) {
		offer := func(g pass.Grant) bool { return !g.Meets(terms, b.HostTag) || yield(g) }
		for _, g := range b.Pass {
			if !offer(g) {
				return
			}
		}
		if !b.Plan.Config.PassByAddress {
			return
		}
		for _, shelf := range b.Plan.Shelves() {
			for _, client := range b.Clients {
				if !b.Plan.Ledger.Recall(client, terms.Challenge, b.HostTag, shelf, offer) {
					return
				}
			}
		}
	}
}

// Keep gives the client a new grant.
func (b *Bearer) Keep(g pass.Grant, terms *pass.Terms) {
	if b.Plan.Config.PassByAddress {
		g = b.Plan.Ledger.Remember(g, terms.Shelf())
	} else {
		b.Earned = true
	}
	b.Pass = b.Pass.Add(g, b.Plan.Ledger.Longest, b.Now)
}

// Level returns the defence level of the request's site.
func (b *Bearer) Level() int {
	count := !b.Counted
	b.Counted = true
	return b.Plan.Level(b.Host, count)
}

// pay takes a charge. Stacked rules that draw on one count pay the dearest
// price among them, not the sum.
func (b *Bearer) pay(c pass.Charge) (ok bool, wait time.Duration) {
	for _, earlier := range b.paid {
		c = c.Less(earlier)
	}
	if ok, wait = b.Plan.Ledger.Pay(c); ok {
		b.paid = append(b.paid, c)
	}
	return ok, wait
}

// Refund gives back all that the request has paid.
func (b *Bearer) Refund() {
	for _, c := range b.paid {
		b.Plan.Ledger.Refund(c)
	}
	b.paid = b.paid[:0]
}

// Enter waits for a slot under each of the rules that caps concurrency. If none
// does, leave is nil.
func (b *Bearer) Enter(rules []*policy.Rule) (leave func(), err error) {
	if len(rules) == 0 {
		return nil, nil
	}
	q := b.Plan.Rule(rules[0]).Queue
	if q == nil {
		return b.Enter(rules[1:])
	}
	first, err := q.Enter(b.R.Context(), b.Network, b.Since)
	if err != nil {
		return nil, err
	}
	rest, err := b.Enter(rules[1:])
	switch {
	case err != nil:
		first()
		return nil, err
	case rest == nil:
		return first, nil
	}
	return func() { rest(); first() }, nil
}
