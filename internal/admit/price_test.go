package admit

import (
	"testing"
	"time"

	"powxy/internal/challenge"
	"powxy/internal/load"
	"powxy/internal/load/defense"
	"powxy/internal/pass"
	"powxy/internal/store"
)

// buys returns how many of the pages a grant pays for at the highest price, each estimated at 10 ms.
func buys(difficulty uint8, fresh bool, cost int64, pages ...time.Duration) (n int) {
	now := time.Now()
	rules := &Rules{Ledger: pass.Ledger{Store: store.NewMemory(store.MinSize, time.Now), Longest: time.Hour}, settings: Settings{Difficulty: &defense.Difficulty{Ceiling: 24}}}
	option := &Option{Challenge: &challenge.Challenge{Puzzle: true}, Terms: pass.Terms{Difficulty: 20, Requests: 2000}}
	g := pass.Grant{Difficulty: difficulty, Time: now.Add(-time.Hour).UnixMilli()}
	if fresh {
		g.Time = now.UnixMilli()
	}
	for ; ; n++ {
		a := &Account{rules: rules}
		price := load.Price{Bits: 4, Since: now.Add(-time.Minute), Estimate: 10 * time.Millisecond}
		if !a.payAtPrice(bill{price: price, grant: g, option: option, calm: rules.Ledger.Budget(&g, &option.Terms, cost), pieces: pagesPerSolve}) {
			return n
		}
		a.settle(pages[min(n, len(pages)-1)])
	}
}

func TestWhatAGrantBuysAtTheHighestPrice(t *testing.T) {
	const ms = time.Millisecond
	for name, test := range map[string]struct{ got, want int }{
		"hoarded in calm times":              {buys(20, false, 1, 2*ms), 0},
		"old and one bit short":              {buys(23, false, 1, 2*ms), 3},
		"old and of the going difficulty":    {buys(24, false, 1, 2*ms), 11},
		"fresh, and issued before the rise":  {buys(20, true, 1, 100*ms), 6},
		"ordinary pages":                     {buys(24, true, 1, 250*ms), 6},
		"a costly page, then ordinary ones":  {buys(24, true, 1, 6000*ms, 200*ms), 6},
		"costly pages alone":                 {buys(24, true, 1, 6000*ms), 2},
		"cheap pages are settled by time":    {buys(24, true, 1, 3*ms/5), 42},
		"and never for less than their cost": {buys(24, true, 100, 0), 17},
	} {
		if test.got != test.want {
			t.Errorf("%s: %d pages, want %d", name, test.got, test.want)
		}
	}
}
