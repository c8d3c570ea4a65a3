// Package admit carries out the rules that apply to a request. A client satisfies
// one with a grant that it holds, by a silent check, within a rate, or by grace,
// and then waits for its turn at the upstream.
//
// It joins client, policy, pass, challenge and load, and may import those and store.
package admit

import (
	"cmp"
	"slices"
	"time"

	"powxy/internal/client"
	"powxy/internal/load"
	"powxy/internal/policy"
)

// An Admission is what the rules made of a request.
type Admission struct {
	Outcome    Outcome
	Rule       *Rule         // that decided
	Option     *Option       // to show, if Challenged; silent if there is none to show
	RetryAfter time.Duration // when a machine may come again, or 0

	since    time.Time // when the grant that paid was earned
	refunded bool      // a grant paid, but the request waited in vain
}

// HasPaid reports whether a grant paid for the request, even if it was then refused as busy.
func (a Admission) HasPaid() bool {
	return a.Outcome == Passed || a.Outcome == Grace || a.refunded
}

// ChecksType reports whether the admission holds only for the types of answer that its rule expects.
func (a Admission) ChecksType() bool {
	return (a.Outcome == Allowed || a.Outcome == Metered) && a.Rule.HasExpect()
}

// Question returns the request as the rules see it.
func (a *Account) Question() *policy.Request {
	r := a.request
	return &policy.Request{
		Context: r.HTTP.Context(), Method: r.HTTP.Method, Host: r.Host, RawPath: r.Target.Path, RawQuery: r.Target.Query,
		Header: r.HTTP.Header, Addr: r.Origin.Addr, Checks: a,
	}
}

// Admit carries out the rules that Policy.Decide gave, up to the first that refuses.
func (a *Account) Admit(matched []*policy.Rule) (admission Admission) {
	for _, rule := range matched {
		since := admission.since
		if admission = a.apply(a.rules.Rule(rule)); !admission.Outcome.Forwarded() {
			a.Refund()
			break
		}
		admission.since = cmp.Or(admission.since, since)
	}
	return admission
}

func (a *Account) apply(rule *Rule) Admission {
	switch rule.Action {
	case policy.Allow:
		return Admission{Outcome: Allowed, Rule: rule}
	case policy.Meter:
		return a.meter(rule)
	case policy.Deny:
		return Admission{Outcome: Denied, Rule: rule}
	case policy.Drop:
		return Admission{Outcome: Dropped, Rule: rule}
	}
	return a.Challenge(rule)
}

// Challenge carries out a challenge or require rule.
func (a *Account) Challenge(rule *Rule) Admission {
	if a.level() == 0 && rule.opens {
		return Admission{Outcome: Open, Rule: rule}
	}
	if admission, ok := a.present(rule); ok {
		return admission
	}
	return a.earn(rule)
}

func (a *Account) meter(rule *Rule) Admission {
	// A pass held by address is drawn on last: it is shared with every machine
	// client on the network, and looking for it may mean waiting for Redis.
	r, byAddress := a.request, a.rules.settings.ByAddress
	if !byAddress {
		if admission, ok := a.present(rule); ok {
			return admission
		}
	}
	tag, rate := rule.rateFor(r.Target.Path, r.Target.Query)
	within, wait := a.pay(a.rules.Ledger.Rate(tag, r.Network, rate.Count, rate.Per))
	crowded := within && a.isCrowdedOut(rule)
	if within && !crowded {
		return Admission{Outcome: Metered, Rule: rule}
	}
	if byAddress {
		if admission, ok := a.present(rule); ok {
			return admission
		}
	}
	if client.IsNavigation(r.HTTP.Header) {
		admission := a.earn(rule)
		if crowded && admission.Outcome == Challenged {
			admission.RetryAfter = load.RetryAfter
		}
		return admission
	}
	if admission, ok := a.grace(rule); ok {
		return admission
	}
	return Admission{Outcome: Limited, Rule: rule, RetryAfter: wait}
}

// isCrowdedOut reports whether a request within its rate has to solve all the same, as one navigation of a swarm.
func (a *Account) isCrowdedOut(rule *Rule) bool {
	site := a.site()
	return site != nil && a.couldSolve(rule) != nil && site.Challenges(a.demand(rule, load.Unpaid, time.Time{}))
}

// couldSolve returns the challenge that a metered request could be shown with nothing lost, or nil.
func (a *Account) couldSolve(rule *Rule) *Option {
	r := a.request.HTTP
	i := slices.IndexFunc(rule.Options, func(o Option) bool { return o.Challenge.Visible != nil })
	if i < 0 || rule.Action != policy.Meter || rule.wasAllow || !client.IsSafe(r.Method) || !client.IsNavigation(r.Header) {
		return nil
	}
	return &rule.Options[i]
}

// earn tries the rule's challenges in order, up to the first that needs the visitor.
func (a *Account) earn(rule *Rule) Admission {
	var last *Option
	for i := range rule.Options {
		if last = &rule.Options[i]; last.Challenge.Visible != nil {
			break
		}
		if !a.check(last) {
			continue
		}
		if g, ok := a.spend(rule, last, rule.Cost); ok {
			return Admission{Outcome: Passed, Rule: rule, since: time.UnixMilli(g.Time)}
		}
	}
	if admission, ok := a.grace(rule); ok {
		return admission
	}
	return Admission{Outcome: Challenged, Rule: rule, Option: last}
}
