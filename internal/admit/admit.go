// Package admit carries out the rules that apply to a request. A client satisfies
// one with a grant that it holds, by a silent check, within a rate, or by grace,
// and then waits for its turn at the upstream.
//
// It joins client, policy, pass, challenge and load, and may import those and store.
package admit

import (
	"cmp"
	"time"

	"powxy/internal/client"
	"powxy/internal/load/queue"
	"powxy/internal/pass"
	"powxy/internal/policy"
)

// An Admission is what the rules made of a request.
type Admission struct {
	Outcome    Outcome
	Rule       *Rule         // that decided
	Option     *Option       // to show, if Challenged; silent if there is none to show
	RetryAfter time.Duration // if Limited or Busy

	since time.Time // when the grant that paid was earned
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
	if within {
		return Admission{Outcome: Metered, Rule: rule}
	}
	if byAddress {
		if admission, ok := a.present(rule); ok {
			return admission
		}
	}
	if client.IsNavigation(r.HTTP.Header) {
		return a.earn(rule)
	}
	if admission, ok := a.grace(rule); ok {
		return admission
	}
	return Admission{Outcome: Limited, Rule: rule, RetryAfter: wait}
}

// present pays for the request with a grant that the client holds.
func (a *Account) present(rule *Rule) (Admission, bool) {
	for i := range rule.Options {
		if g, ok := a.spend(&rule.Options[i], rule.Cost); ok {
			return Admission{Outcome: Passed, Rule: rule, since: time.UnixMilli(g.Time)}, true
		}
	}
	return Admission{}, false
}

func (a *Account) spend(option *Option, cost int64) (pass.Grant, bool) {
	terms, ledger := &option.Terms, &a.rules.Ledger
	for g := range a.Grants(terms) {
		if !g.Covers(a.holder.Clients) || !g.Within(terms.Lifetime, a.request.Time) || !a.holds(option) {
			continue
		}
		var charge pass.Charge
		switch {
		case terms.Requests == 0:
		case option.Challenge.Silent != nil:
			charge = ledger.Allowance(a.request.Network, a.holder.Hosts[0], terms, cost)
		default:
			charge = ledger.Budget(&g, terms, cost)
		}
		if ok, _ := a.pay(charge); ok {
			return g, true
		}
	}
	return pass.Grant{}, false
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
		if g, ok := a.spend(last, rule.Cost); ok {
			return Admission{Outcome: Passed, Rule: rule, since: time.UnixMilli(g.Time)}
		}
	}
	if admission, ok := a.grace(rule); ok {
		return admission
	}
	return Admission{Outcome: Challenged, Rule: rule, Option: last}
}

// grace lets an unsafe request through on a grant that has run out or was earned
// on another network, since refusing it would lose what somebody typed.
func (a *Account) grace(rule *Rule) (Admission, bool) {
	if client.IsSafe(a.request.HTTP.Method) {
		return Admission{}, false
	}
	for i := range rule.Options {
		option := &rule.Options[i]
		for g := range a.Grants(&option.Terms) {
			if !g.Within(option.Terms.Lifetime+pass.GracePeriod, a.request.Time) || !a.holds(option) {
				continue
			}
			if ok, _ := a.pay(a.rules.Ledger.Grace(&g)); ok {
				return Admission{Outcome: Grace, Rule: rule, since: time.UnixMilli(g.Time)}, true
			}
		}
	}
	return Admission{}, false
}

// Wait takes a slot under each of the matched rules that caps concurrency. If
// none does, leave is nil. If it waits in vain, the admission that it returns is Busy.
func (a *Account) Wait(matched []*policy.Rule, admission Admission) (_ Admission, leave func()) {
	for _, rule := range matched {
		q, earlier := a.rules.Rule(rule).queue, leave
		if q == nil {
			continue
		}
		this, err := q.Enter(a.request.HTTP.Context(), a.request.Network, admission.since)
		switch {
		case err != nil:
			if earlier != nil {
				earlier()
			}
			a.Refund()
			return Admission{Outcome: Busy, Rule: admission.Rule, RetryAfter: queue.MaxWait}, nil
		case earlier == nil:
			leave = this
		default:
			leave = func() { this(); earlier() }
		}
	}
	return admission, leave
}
