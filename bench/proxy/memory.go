package main

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"powxy/test/rig"
)

func (b *bench) idle() {
	powxy, daemon := b.easy("powxy")
	b.passes(powxy, 1)
	time.Sleep(time.Second)
	resident, _ := daemon.Memory()
	b.megabytes("resident, after one visitor", resident, 20)
}

func (b *bench) flood() {
	powxy, daemon := b.daemon("powxy")
	// Each run of wrk starts at the first address, so it has to be long enough to reach the last.
	l := &load{server: powxy, requests: visits(100_000), refused: true, time: 10 * time.Second}
	sent := 0
	for sent < 1_000_000 {
		sent += b.wrk(l).requests
	}
	_, peak := daemon.Memory()
	b.megabytes(fmt.Sprintf("resident at its peak, over %d requests", sent), peak, 50)
}

func (b *bench) fullStore() {
	// Each new address that a rule meters takes an entry. So many navigations would be challenged.
	powxy, daemon := b.daemon("powxy", "-store-size", fmt.Sprint(b.storeSize, "MiB"), "-rule", "fill meter rate=100/h")
	const batch = 50_000
	capacity := daemon.Metric("powxy_store_capacity")
	for first := 0; daemon.Metric("powxy_store_evictions_total") < capacity/10; first += batch {
		if float64(first) > 3*capacity {
			b.t.Fatal("the store does not fill")
		}
		rig.Pipeline(b.t, powxy.addr, batch, http.StatusOK, func(n int) string {
			return strings.Replace(visit(first+n, ""), browser, "Host: forge.test\r\nUser-Agent: curl/8\r\n", 1)
		}, nil)
	}
	fmt.Printf("  a store of %d MiB holds %.0f entries and has dropped older ones\n", b.storeSize, daemon.Metric("powxy_store_entries"))
	_, peak := daemon.Memory()
	b.megabytes("resident at its peak, beyond the ceiling", peak-b.storeSize<<20, 50)
}
