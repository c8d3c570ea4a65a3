package admit

import (
	"time"

	"powxy/internal/client"
	"powxy/internal/pass"
)

// present pays for the request with a grant that the client holds.
func (a *Account) present(rule *Rule) (Admission, bool) {
	for i := range rule.Options {
		if g, ok := a.spend(rule, &rule.Options[i], rule.Cost); ok {
			return Admission{Outcome: Passed, Rule: rule, since: time.UnixMilli(g.Time)}, true
		}
	}
	return Admission{}, false
}

// spend takes cost from a live grant. rule is nil for the condition passes=.
func (a *Account) spend(rule *Rule, option *Option, cost int64) (pass.Grant, bool) {
	terms, ledger := &option.Terms, &a.rules.Ledger
	for g := range a.Grants(terms) {
		if !g.Covers(a.holder.Clients) || !g.Within(terms.Lifetime, a.request.Time) || !a.holds(option) {
			continue
		}
		paid := true
		switch {
		case terms.Requests == 0:
		case option.Challenge.Silent != nil:
			paid, _ = a.pay(ledger.Allowance(a.request.Network, a.holder.Hosts[0], terms, cost))
		default:
			// At a price a budget is a few pages, which their own fetches must not use up.
			price := a.price(rule, time.UnixMilli(g.Time))
			paid = price.Bits > 0 && a.overdraw(rule, option, g) ||
				a.payAtPrice(bill{price: price, grant: g, option: option, calm: ledger.Budget(&g, terms, cost), pieces: pagesPerSolve})
		}
		if paid {
			return g, true
		}
	}
	return pass.Grant{}, false
}

// overdraw lets a page's own fetch through on the overdraft of a grant. Its
// refusal would break the page, since only a navigation can show a challenge.
func (a *Account) overdraw(rule *Rule, option *Option, g pass.Grant) bool {
	return option.Challenge.Visible != nil && client.IsPageFetch(a.request.HTTP.Header) && a.payAtPrice(bill{
		price: a.price(rule, time.UnixMilli(g.Time)), grant: g, option: option,
		calm: a.rules.Ledger.Overdraft(&g, rule.Cost), pieces: fetchesPerSolve,
	})
}

// grace lets a request through on a grant that has run out or was earned on another
// network, if refusing it would break an open page or lose what somebody typed.
func (a *Account) grace(rule *Rule) (Admission, bool) {
	r := a.request
	unsafe := !client.IsSafe(r.HTTP.Method)
	if !unsafe && !client.IsPageFetch(r.HTTP.Header) {
		return Admission{}, false
	}
	for i := range rule.Options {
		option := &rule.Options[i]
		for g := range a.Grants(&option.Terms) {
			if !g.Within(option.Terms.Lifetime+pass.GracePeriod, r.Time) || !a.holds(option) {
				continue
			}
			// From another network, it takes more than a language to pass for a page's fetch.
			plausible := unsafe || g.Covers(a.holder.Clients) || r.HTTP.Header["Sec-Fetch-Site"] != nil || r.HTTP.Header["Referer"] != nil
			if plausible && a.overdraw(rule, option, g) || unsafe && a.payGrace(&g) {
				return Admission{Outcome: Grace, Rule: rule, since: time.UnixMilli(g.Time)}, true
			}
		}
	}
	return Admission{}, false
}

// payGrace takes one unsafe request from a grant. A tab that posts to one path
// again and again draws on a count of its own, and leaves the comment in another tab its chance.
func (a *Account) payGrace(g *pass.Grant) bool {
	ledger := &a.rules.Ledger
	left, _ := a.pay(ledger.Grace(g))
	if !left {
		return false
	}
	if first, _ := a.pay(ledger.GraceAt(g, a.request.Target.Path)); first {
		return true
	}
	a.giveBack(ledger.Grace(g))
	repeat, _ := a.pay(ledger.GraceForRepeats(g))
	return repeat
}
