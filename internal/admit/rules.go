package admit

import (
	"crypto/rand"
	"slices"
	"time"

	"powxy/internal/client"
	"powxy/internal/config/plan"
	"powxy/internal/load/queue"
	"powxy/internal/monitor"
	"powxy/internal/pass"
)

// Challenge carries out a challenge or require rule. If the outcome is
// Challenged, way is the challenge to show; it is silent if there is none.
func (b *Bearer) Challenge(rule *plan.Rule) (outcome monitor.Outcome, way *plan.Way) {
	if b.Level() == 0 && rule.Opens {
		return monitor.Open, nil
	}
	if b.present(rule) {
		return monitor.Passed, nil
	}
	return b.earn(rule)
}

// Meter carries out a meter rule. If the outcome is Limited, wait is the time
// until the rate has room again.
func (b *Bearer) Meter(rule *plan.Rule) (outcome monitor.Outcome, way *plan.Way, wait time.Duration) {
	// A pass held by address is drawn on last: it is shared with every machine
	// client on the network, and looking for it may mean waiting for Redis.
	byAddress := b.Plan.Config.PassByAddress
	if !byAddress && b.present(rule) {
		return monitor.Passed, nil, 0
	}
	tag, rate := rule.RateFor(b.RawPath, b.RawQuery)
	within, wait := b.pay(b.Plan.Ledger.Rate(tag, b.Network, rate.Count, rate.Per))
	switch {
	case within:
		return monitor.Metered, nil, 0
	case byAddress && b.present(rule):
		return monitor.Passed, nil, 0
	case client.IsNavigation(b.R.Header):
		outcome, way = b.earn(rule)
		return outcome, way, 0
	case b.grace(rule):
		return monitor.Grace, nil, 0
	}
	return monitor.Limited, nil, wait
}

// present pays for the request with a grant that the client holds.
func (b *Bearer) present(rule *plan.Rule) bool {
	for i := range rule.Ways {
		if !b.spend(&rule.Ways[i], rule.Cost) {
			continue
		}
		if rule.Cost == 1 {
			b.Plan.Queues.Credit(b.Network, queue.ReadAPage)
		}
		return true
	}
	return false
}

func (b *Bearer) spend(way *plan.Way, cost int64) bool {
	for g := range b.Grants(&way.Terms) {
		if !g.Covers(b.Clients) || !g.Within(way.Terms.Lifetime, b.Now) || !b.holds(way) {
			continue
		}
		var charge pass.Charge
		switch {
		case way.Terms.Requests == 0:
		case way.Silent != nil:
			charge = b.Plan.Ledger.Allowance(b.Network, b.HostTag, &way.Terms, cost)
		default:
			charge = b.Plan.Ledger.Budget(&g, &way.Terms, cost)
		}
		if ok, _ := b.pay(charge); ok {
			b.Since = time.UnixMilli(g.Time)
			return true
		}
	}
	return false
}

// earn tries the rule's challenges in order, up to the first that needs the visitor.
func (b *Bearer) earn(rule *plan.Rule) (monitor.Outcome, *plan.Way) {
	var last *plan.Way
	for i := range rule.Ways {
		if last = &rule.Ways[i]; last.Visible != nil {
			break
		}
		if b.check(last) && b.spend(last, rule.Cost) {
			return monitor.Passed, nil
		}
	}
	if b.grace(rule) {
		return monitor.Grace, nil
	}
	return monitor.Challenged, last
}

// grace lets an unsafe request through on a grant that has run out or was earned
// on another network, since refusing it would lose what somebody typed.
func (b *Bearer) grace(rule *plan.Rule) bool {
	if client.IsSafe(b.R.Method) {
		return false
	}
	for i := range rule.Ways {
		way := &rule.Ways[i]
		for g := range b.Grants(&way.Terms) {
			if !g.Within(way.Terms.Lifetime+pass.GracePeriod, b.Now) || !b.holds(way) {
				continue
			}
			if ok, _ := b.pay(b.Plan.Ledger.Grace(&g)); ok {
				b.Since = time.UnixMilli(g.Time)
				return true
			}
		}
	}
	return false
}

// Passes answers the condition passes= for the rules.
func (b *Bearer) Passes(challenge string) bool {
	way := b.Plan.Check(challenge)
	return b.spend(way, 1) || b.check(way) && b.spend(way, 1)
}

// A verdict is what a silent challenge said of this request. Each is asked only
// once, however many rules name it.
type verdict struct {
	challenge pass.Tag
	checked   bool // by Check, not only by Holds
	good      bool
}

func (b *Bearer) verdictOn(way *plan.Way) *verdict {
	if i := slices.IndexFunc(b.verdicts, func(v verdict) bool { return v.challenge == way.Terms.Challenge }); i >= 0 {
		return &b.verdicts[i]
	}
	return nil
}

// holds reports whether a grant of this challenge is still good. That of a
// session ends when its member signs out.
func (b *Bearer) holds(way *plan.Way) bool {
	if way.Silent == nil {
		return true
	}
	if v := b.verdictOn(way); v != nil {
		return v.good
	}
	good := way.Silent.Holds(&b.Visit)
	b.verdicts = append(b.verdicts, verdict{challenge: way.Terms.Challenge, good: good})
	return good
}

// check runs a silent challenge, and gives a client that passes it a grant.
func (b *Bearer) check(way *plan.Way) bool {
	v := b.verdictOn(way)
	if v == nil {
		b.verdicts = append(b.verdicts, verdict{challenge: way.Terms.Challenge})
		v = &b.verdicts[len(b.verdicts)-1]
	}
	if v.checked {
		return v.good
	}
	v.checked, v.good = true, way.Silent.Check(&b.Visit)
	if v.good {
		g := pass.Grant{
			Challenge: way.Terms.Challenge, Host: b.HostTag, Time: b.Now.UnixMilli(),
			Clients: [2]pass.Client{b.Clients[0], b.Clients[0]},
		}
		rand.Read(g.ID[:])
		b.Keep(g, &way.Terms)
	}
	return v.good
}
