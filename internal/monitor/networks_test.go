package monitor

import (
	"net/netip"
	"testing"

	"powxy/internal/client"
)

func TestBusyNetworksStandOutFromACrowdOfOthers(t *testing.T) {
	n := newNetworks()
	passerBy := func(i int) netip.Addr {
		return netip.AddrFrom16([16]byte{0x3f, 0xff, 0, byte(i >> 16), byte(i >> 8), byte(i)})
	}
	const crowd = 200_000
	busy := []struct {
		client string
		every  int
	}{{"192.0.2.1", 5}, {"198.51.100.1", 20}, {"2001:db8::1", 50}}
	for i := range 2 * crowd {
		n.count(0, passerBy(i), tally{1, 1})
		for _, b := range busy {
			if i >= crowd && i%b.every == 0 { // they come when the table is long full
				n.count(0, netip.MustParseAddr(b.client), tally{1, 0})
			}
		}
	}
	rows := busiest(n.lastHour(0))
	for i, b := range busy {
		name, sent := client.Block(netip.MustParseAddr(b.client)).String(), uint64(crowd/b.every)
		if got := rows[i]; got.Name != name || got.Requests > sent || got.Requests < sent*9/10 || got.KeptOff != 0 {
			t.Errorf("place %d: %v, want %s with nearly %d", i+1, got, name, sent)
		}
	}
}

func TestAClientWithNoAddressIsNoNetwork(t *testing.T) {
	n := newNetworks()
	n.count(0, netip.Addr{}, tally{1, 1})
	if rows := n.lastHour(0); len(rows) != 0 {
		t.Errorf("got %v", rows)
	}
}
