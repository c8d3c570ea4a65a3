package monitor

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"powxy/internal/admit"
	"powxy/internal/client"
	"powxy/internal/policy"
	"powxy/internal/policy/geo"
	"powxy/test/rig"
)

const chrome = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/141.0.0.0 Safari/537.36"

func newMonitor() *Monitor {
	log := slog.New(slog.DiscardHandler)
	return New(log, log, time.Now)
}

// address returns the nth of 10.0.0.0/8.
func address(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})
}

// owners knows an ASN for 10.0.0.0/8, and only a country for 192.0.2.0/24.
func owners(t testing.TB) *geo.DB {
	return rig.Must(geo.Open([]string{
		rig.TempFile(t, "asn.tsv", "10.0.0.0\t10.255.255.255\t64500\tNL\tExample Hosting\n"),
		rig.TempFile(t, "country.csv", "192.0.2.0,192.0.2.255,DE\n"),
	}))
}

// forwarder returns all that the monitor does for one forwarded request.
func forwarder(m *Monitor) func(*client.Request) {
	a := admit.Admission{Outcome: admit.Passed, Rule: &admit.Rule{Rule: policy.Rule{Name: "forgejo/history"}}}
	res := &http.Response{StatusCode: 200, Header: http.Header{"Content-Type": {"text/html"}, "Set-Cookie": {"i_like_gitea=1"}}}
	return func(r *client.Request) {
		m.Answered(r, res, time.Millisecond)
		m.Decided(r, a, false)
		m.Worked(r, a, time.Millisecond)
	}
}

func TestCountingDoesNotAllocate(t *testing.T) {
	m, r := newMonitor(), visitor()
	m.Handler(nil)
	m.Apply(Settings{Geo: owners(t), Upstreams: []string{"*"}})
	forward := forwarder(m)
	for range 10_000 { // until the watch on addresses has ended
		forward(r)
	}
	allocs := testing.AllocsPerRun(100, func() {
		forward(r)
		m.Recorder.Challenge("pow").Issued(20)
		m.Solved(r, "pow", time.Second)
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func TestNothingIsCountedWithoutAnAdminListener(t *testing.T) {
	m := newMonitor()
	forwarder(m)(visitor())
	m.Solved(visitor(), "pow", time.Second)
	if r := m.Recorder; r.tables != nil || len(r.rules) > 0 || len(r.challenges) > 0 {
		t.Errorf("tables %v, rules %v, challenges %v", r.tables, r.rules, r.challenges)
	}
}

func TestMemoryIsFlatUnderEndlessAddressesAndAgents(t *testing.T) {
	if testing.Short() {
		t.Skip("it makes a million requests")
	}
	const count = 1_000_000
	now := time.Unix(1e9, 0)
	r, long := newRecorder(func() time.Time { return now }), strings.Repeat("x", maxName)
	stranger := visitor()
	heapAfter := func(from int) int64 {
		for i := from; i < from+count/2; i++ {
			now = now.Add(3 * time.Hour / count)
			stranger.Origin.Addr, stranger.Network = address(i), netip.PrefixFrom(address(i), 32)
			stranger.Agent = strconv.Itoa(i) + long
			r.decided(stranger, under("default", admit.Metered))
			r.worked(stranger, under("default", admit.Metered), time.Millisecond)
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	half, all := heapAfter(0), heapAfter(count/2)
	if all-half > 200<<10 {
		t.Errorf("the heap grew from %d to %d", half, all)
	}
	if advice := r.status(State{}).Recent.Advice; len(advice) > 0 {
		t.Errorf("nobody dominates, but the advice is %+v", advice)
	}
}

func BenchmarkForwardedRequest(b *testing.B) {
	requests := make([]*client.Request, 1<<10)
	for _, agents := range []int{1, len(requests)} {
		for i := range requests {
			requests[i] = request(address(i*4099), fmt.Sprint(chrome, i%agents))
		}
		for _, with := range []string{"nothing", "admin", "admin+geo"} {
			b.Run(fmt.Sprintf("%s/agents=%d", with, agents), func(b *testing.B) {
				m, settings := newMonitor(), Settings{Upstreams: []string{"*"}}
				if with != "nothing" {
					m.Handler(nil)
				}
				if with == "admin+geo" {
					settings.Geo = owners(b)
				}
				m.Apply(settings)
				forward := forwarder(m)
				for range 10_000 { // until the watch on addresses has ended
					m.addresses.Load().See(requests[0])
				}
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					forward(requests[i%len(requests)])
				}
			})
		}
	}
}
