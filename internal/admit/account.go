package admit

import (
	"iter"
	"math"
	"net/http"
	"slices"
	"time"

	"powxy/internal/client"
	"powxy/internal/pass"
)

// An Account is what the client of one request holds, and what it has paid on
// the way, so that a request which is not served costs nothing.
type Account struct {
	rules   *Rules
	w       http.ResponseWriter // for a silent check's early hints
	request *client.Request
	holder  pass.Holder

	earned   bool // holder has gained a grant that the client's cookie lacks
	counted  bool // as a visitor, for -defense
	paid     []pass.Charge
	bill     *bill // nil on calm terms
	verdicts []verdict
}

// Open returns the account of the client that sends r.
func (rs *Rules) Open(w http.ResponseWriter, r *client.Request, holder pass.Holder) *Account {
	return &Account{rules: rs, w: w, request: r, holder: holder}
}

// Request returns the request that the account is for.
func (a *Account) Request() *client.Request { return a.request }

// Holder returns who the client is, and the grants that it now holds.
func (a *Account) Holder() *pass.Holder { return &a.holder }

// Earned reports whether the client has a grant that its cookie lacks.
func (a *Account) Earned() bool { return a.earned }

// Grants yields the grants that meet the terms, whatever their age and client.
func (a *Account) Grants(terms *pass.Terms) iter.Seq[pass.Grant] {
	return func(yield func(pass.Grant) bool) {
		offer := func(g pass.Grant) bool { return !g.Meets(terms) || !a.holder.IsAt(g.Host) || yield(g) }
		for _, g := range a.holder.Pass {
			if !offer(g) {
				return
			}
		}
		if !a.rules.settings.ByAddress {
			return
		}
		for _, slot := range a.rules.slots {
			for _, id := range a.holder.Clients {
				for _, host := range a.holder.Hosts {
					if !a.rules.Ledger.Recall(id, terms.Challenge, host, slot, offer) {
						return
					}
				}
			}
		}
	}
}

// Keep gives the client a new grant.
func (a *Account) Keep(g pass.Grant, terms *pass.Terms) {
	if a.rules.settings.ByAddress {
		g = a.rules.Ledger.Remember(g, terms.Slot())
	} else {
		a.earned = true
	}
	a.holder.Pass = a.holder.Pass.Add(g, a.rules.Ledger.Longest, a.request.Time)
}

// Counted says that the request has been counted as a visitor already.
func (a *Account) Counted() { a.counted = true }

// level returns the defence level of the request's site.
func (a *Account) level() int {
	count := !a.counted
	a.counted = true
	return a.rules.settings.Difficulty.Level(a.request.Host, count)
}

// Bits returns the difficulty of a new puzzle for the client.
func (a *Account) Bits(option *Option) int {
	if site := a.site(); site != nil {
		site.Challenged(a.request)
	}
	least := max(option.Terms.Difficulty, a.level())
	if !option.Challenge.Puzzle {
		return 0
	}
	least = max(least, option.Terms.Difficulty+int(math.Ceil(a.price(nil, time.Time{}).Bits)))
	return a.rules.settings.Difficulty.Bits(least, a.request.Origin.Addr)
}

// pay takes a charge. Stacked rules that draw on one count pay the dearest
// price among them, not the sum.
func (a *Account) pay(c pass.Charge) (ok bool, wait time.Duration) {
	for _, earlier := range a.paid {
		c = c.Less(earlier)
	}
	if ok, wait = a.rules.Ledger.Pay(c); ok {
		a.paid = append(a.paid, c)
	}
	return ok, wait
}

// Refund gives back all that the request has paid.
func (a *Account) Refund() {
	for _, c := range a.paid {
		a.rules.Ledger.Refund(c)
	}
	a.paid, a.bill = a.paid[:0], nil
}

// giveBack returns one charge, if the request has paid it.
func (a *Account) giveBack(c pass.Charge) {
	if i := slices.Index(a.paid, c); i >= 0 {
		a.rules.Ledger.Refund(c)
		a.paid = slices.Delete(a.paid, i, i+1)
	}
}
