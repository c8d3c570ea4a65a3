package monitor

import (
	"net/netip"

	"powxy/internal/client"
	"powxy/internal/monitor/top"
)

// networks holds the busiest networks of each period. Its key is an address,
// since a netip.Prefix holds a pointer, for which the collector would scan the table.
type networks struct {
	table *top.Table[[16]byte, tally]
}

func newNetworks() networks { return networks{top.NewTable[[16]byte, tally](periods, 512)} }

func (n networks) count(period int64, addr netip.Addr, more tally) {
	if addr.IsValid() {
		n.table.Add(period, client.Block(addr).Addr().As16(), 1, func(t *tally) { t.add(more) })
	}
}

// lastHour adds up the hour that ends with period.
func (n networks) lastHour(period int64) []ranked {
	totals := make(map[[16]byte]tally)
	n.table.Each(0, period, func(network [16]byte, t *tally) {
		total := totals[network]
		total.add(*t)
		totals[network] = total
	})
	rows := make([]ranked, 0, len(totals))
	for network, t := range totals {
		rows = append(rows, ranked{client.Block(netip.AddrFrom16(network)).String(), t})
	}
	return rows
}
