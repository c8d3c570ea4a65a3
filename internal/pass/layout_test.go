package pass

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"powxy/internal/store"
)

// A transcript is a store that writes down what it is given.
type transcript struct {
	store.Store
	strings.Builder
}

func (s *transcript) Spend(k store.Key, n, _ int64, _ time.Duration) (bool, time.Duration) {
	s.Set(k, n, 0)
	return true, 0
}

func (s *transcript) Claim(k store.Key, v int64, _ time.Duration) (int64, bool, error) {
	s.Set(k, v, 0)
	return v, true, nil
}

func (s *transcript) Set(k store.Key, v int64, _ time.Duration) { fmt.Fprintf(s, "%x %d\n", k, v) }

// Instances of different releases share one Redis, and its contents outlive an upgrade.
func TestKeysAndValuesAreThoseOfTheFixture(t *testing.T) {
	issued, network := time.UnixMilli(1796126400000), netip.MustParsePrefix("192.0.2.1/32")
	g := Grant{
		ID: [16]byte([]byte("0123456789abcdef")), Challenge: TagOf("pow"), Host: TagOf("forge.test"),
		Time: issued.UnixMilli() + 1000, Difficulty: 20, Clients: [2]Client{{1, 2, 3}, {4, 5, 6}},
	}
	terms, written := &Terms{Challenge: g.Challenge, Requests: 2000}, new(transcript)
	l := Ledger{Store: written}
	l.Pay(l.Budget(&g, terms, 10))
	l.Pay(l.Allowance(network, g.Host, terms, 5))
	l.Pay(l.Grace(&g))
	l.Pay(l.Rate(TagOf("forgejo/raw"), network, 60, time.Minute))
	l.Redeem(&g, issued)
	l.Remember(g, 0)

	if want, err := os.ReadFile("../../test/fixtures/1/store.txt"); err != nil || written.String() != string(want) {
		t.Errorf("wrote\n%swant\n%s%v", written, want, err)
	}
}
