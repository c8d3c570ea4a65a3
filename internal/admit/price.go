package admit

import (
	"time"

	"powxy/internal/load"
	"powxy/internal/pass"
)

// Whatever the price, a grant that was earned under it buys the page that was asked
// for and five ordinary ones, and its overdraft buys ten fetches.
const (
	pagesPerSolve   = 6
	fetchesPerSolve = 10
	ordinaryPage    = 250 * time.Millisecond
)

// A bill is a payment at a price, which the request's real time settles.
type bill struct {
	price  load.Price
	grant  pass.Grant
	option *Option
	calm   pass.Charge // for the rule's cost=
	pieces int         // that a fresh grant buys at the least
	paid   pass.Charge
}

// charge returns the greater of the rule's cost and the price of work. Unless
// inFull is set, a fresh grant pays no more than for an ordinary page.
func (a *Account) charge(b *bill, work time.Duration, inFull bool) pass.Charge {
	extra, headroom, least := 0, 0, b.option.Terms.Difficulty
	if b.option.Challenge.Puzzle {
		extra, headroom = int(b.grant.Difficulty)-least, a.rules.settings.Difficulty.Ceiling-least
	}
	part := b.price.Part(work, extra, headroom)
	if b.grant.Time >= b.price.Since.UnixMilli() {
		most := 1 / float64(b.pieces)
		if inFull {
			most *= work.Seconds() / ordinaryPage.Seconds()
		}
		part = min(part, most)
	}
	return b.calm.AtLeast(part)
}

// payAtPrice pays a charge for the rule's cost=, raised to the going price of the request's likely time.
func (a *Account) payAtPrice(b bill) bool {
	if b.paid = b.calm; b.price.Bits > 0 && !b.calm.IsFree() {
		b.paid = a.charge(&b, b.price.Estimate, false)
	}
	ok, _ := a.pay(b.paid)
	if ok && b.price.Bits > 0 {
		a.bill = new(bill)
		*a.bill = b
	}
	return ok
}

func (a *Account) settle(work time.Duration) {
	if b := a.bill; b != nil {
		// The first costly page of a grant may be the one that it was earned for.
		inFull := work > ordinaryPage && !a.rules.Ledger.IsFirstCostlyPage(&b.grant)
		a.rules.Ledger.Settle(b.paid, a.charge(b, work, inFull))
		a.bill = nil
	}
}

// price returns the terms on which a request under rule, which may be nil, would pay with a grant of that time.
func (a *Account) price(rule *Rule, since time.Time) load.Price {
	site := a.site()
	if site == nil || !site.IsPriced() {
		return load.Price{}
	}
	return site.Price(a.demand(rule, load.Paid, since))
}
