package crawler

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"powxy/test/dnstest"
	"powxy/test/rig"
)

const (
	googlebot = "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)"
	bingbot   = "Mozilla/5.0 AppleWebKit/537.36 (KHTML, like Gecko; compatible; bingbot/2.0) Chrome/116.0 Safari/537.36"
	client    = "192.0.2.1"
)

// A fixture is a Verifier with a DNS server and a clock of its own.
type fixture struct {
	*Verifier
	dns *dnstest.Server
	now time.Time
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{dns: dnstest.New(t), now: time.Unix(1e9, 0)}
	f.Verifier = NewVerifier(f.dns.Resolver(), func() time.Time { return f.now })
	f.timeout = rig.Patience
	return f
}

func (f *fixture) publish(addr, name string) {
	f.dns.PTR(addr, name)
	f.dns.Host(name, addr)
}

func (f *fixture) verify(addr, agent string) bool {
	return f.Verify(context.Background(), netip.MustParseAddr(addr), agent, f.known[:2]) // Google and Bing
}

func TestAClaimHoldsOnlyIfDNSConfirmsItBothWays(t *testing.T) {
	for _, c := range []struct {
		name, addr, agent, host, leadsTo string
		want                             bool
	}{
		{"genuine", client, googlebot, "crawl-1.googlebot.com", client, true},
		{"over IPv6", "2001:db8::1", bingbot, "msnbot-1.search.msn.com", "2001:db8::1", true},
		{"in another case", client, "GOOGLEBOT", "Crawl-1.GoogleBot.COM", client, true},
		{"name leads elsewhere", client, googlebot, "crawl-1.googlebot.com", "192.0.2.2", false},
		{"lookalike domain", client, googlebot, "crawl.notgooglebot.com", client, false},
		{"domain as a label", client, googlebot, "crawl.googlebot.com.example.org", client, false},
		{"a customer's machine", client, googlebot, "1.bc.googleusercontent.com", client, false},
		{"a fetcher that users trigger", client, googlebot, "google-proxy-192-0-2-1.google.com", client, false},
		{"another engine's machine", client, bingbot, "crawl-1.googlebot.com", client, false},
		{"an engine that is not listed", client, "Applebot/0.1", "1.applebot.apple.com", client, false},
	} {
		f := newFixture(t)
		f.dns.PTR(c.addr, c.host)
		f.dns.Host(c.host, c.leadsTo)
		if got := f.verify(c.addr, c.agent); got != c.want {
			t.Errorf("%s: verified=%t", c.name, got)
		}
	}
}

func TestAMappedAddressIsItsIPv4Address(t *testing.T) {
	f := newFixture(t)
	f.publish(client, "crawl-1.googlebot.com")
	if !f.verify("::ffff:"+client, googlebot) {
		t.Error("not verified")
	}
}

func TestDNSIsAskedOnlyAfterAClaim(t *testing.T) {
	f := newFixture(t)
	f.publish(client, "crawl-1.googlebot.com")
	for _, agent := range []string{"", "curl/8", "Mozilla/5.0 Firefox/140.0", "Applebot/0.1", strings.Repeat("x", 60000)} {
		if f.verify(client, agent) || f.dns.Total() > 0 {
			t.Fatalf("%.20q was verified, or DNS asked %d times", agent, f.dns.Total())
		}
	}
}

func TestEachKindOfAnswerIsKeptForItsTime(t *testing.T) {
	for name, c := range map[string]struct {
		prepare func(*fixture)
		want    bool
		keep    time.Duration
	}{
		"crawler":  {func(f *fixture) { f.publish(client, "crawl-1.googlebot.com") }, true, 24 * time.Hour},
		"impostor": {func(f *fixture) { f.publish(client, "host.example.org") }, false, time.Hour},
		"no name":  {func(*fixture) {}, false, time.Hour},
		"failure":  {func(f *fixture) { f.dns.Fail(dnstest.Reverse(client)) }, false, time.Minute},
		"forward failure": {func(f *fixture) {
			f.dns.PTR(client, "crawl-1.googlebot.com")
			f.dns.Fail("crawl-1.googlebot.com")
		}, false, time.Minute},
	} {
		f := newFixture(t)
		c.prepare(f)
		for _, step := range []struct {
			wait time.Duration
			asks bool
		}{{0, true}, {c.keep - time.Second, false}, {time.Second, true}} {
			f.now = f.now.Add(step.wait)
			before := f.dns.Total()
			if got := f.verify(client, googlebot); got != c.want || f.dns.Total() > before != step.asks {
				t.Errorf("%s, %v later: verified=%t after %d queries", name, step.wait, got, f.dns.Total()-before)
			}
		}
	}
}

func TestASilentServerVerifiesNobody(t *testing.T) {
	f := newFixture(t)
	f.timeout = 20 * time.Millisecond
	f.dns.Silence(dnstest.Reverse(client))
	if f.verify(client, googlebot) {
		t.Error("verified")
	}
}

func TestOnlyACompanysCrawlingMachinesCount(t *testing.T) {
	for name, hosts := range map[string][2]string{
		"google": {"geo-crawl-1.geo.googlebot.com", "rate-limited-proxy-1.google.com"}, "yandex": {"1.spider.yandex.com", "translate.yandex.net"},
		"baidu": {"baiduspider-1.crawl.baidu.com", "fanyi.baidu.com"}, "naver": {"crawl.1.web.naver.com", "papago.naver.com"},
	} {
		if c, _ := Find(name); !c.owns(hosts[0]) || c.owns(hosts[1]) {
			t.Errorf("%s should own the first of %q only", name, hosts)
		}
	}
}

func TestOneAddressCausesFewQueries(t *testing.T) {
	f := newFixture(t)
	var names []string
	for i := range 10 {
		names = append(names, fmt.Sprintf("%d.googlebot.com", i))
	}
	f.dns.PTR(client, names...)
	f.verify(client, googlebot)
	asked := 0
	for _, name := range names {
		asked += min(f.dns.Queries(name), 1)
	}
	if asked != maxNames {
		t.Errorf("%d names were looked up, want %d", asked, maxNames)
	}
}

// hold makes each query wait for release, and counts them.
func (f *fixture) hold() (dials *atomic.Int32, release func()) {
	dials, gate, dial := new(atomic.Int32), make(chan struct{}), f.resolver.Dial
	f.resolver.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
		dials.Add(1)
		<-gate
		return dial(ctx, network, address)
	}
	return dials, sync.OnceFunc(func() { close(gate) })
}

func TestSimultaneousRequestsShareOneLookup(t *testing.T) {
	f := newFixture(t)
	f.publish(client, "crawl-1.googlebot.com")
	dials, release := f.hold()
	defer release()
	var requests sync.WaitGroup
	for range 3 * maxLookups {
		requests.Go(func() {
			if !f.verify(client, googlebot) {
				t.Error("not verified")
			}
		})
	}
	rig.Eventually(t, "a query", func() bool { return dials.Load() > 0 })
	release()
	requests.Wait()
	if dials.Load() != 2 {
		t.Errorf("%d queries, want one each way", dials.Load())
	}
}

func TestLookupsAtOnceAreBounded(t *testing.T) {
	f := newFixture(t)
	f.publish(client, "crawl-1.googlebot.com")
	dials, release := f.hold()
	defer release()
	var requests sync.WaitGroup
	for i := range maxLookups {
		requests.Go(func() { f.verify(fmt.Sprintf("198.51.100.%d", i), googlebot) })
	}
	rig.Eventually(t, "every place to be taken", func() bool { return dials.Load() == maxLookups })
	if f.verify(client, googlebot) || dials.Load() != maxLookups {
		t.Errorf("a lookup past the limit was made: %d", dials.Load())
	}
	release()
	requests.Wait()
	if !f.verify(client, googlebot) {
		t.Error("the refusal was remembered")
	}
}

func TestImpostorsDoNotPushACrawlerOutOfTheCache(t *testing.T) {
	f := newFixture(t)
	f.publish(client, "crawl-1.googlebot.com")
	f.verify(client, googlebot)
	f.resolver.Dial = func(context.Context, string, string) (net.Conn, error) { return nil, net.ErrClosed }
	first := netip.MustParseAddr("2001:db8::")
	for i, addr := 0, first; i <= cacheSize; i, addr = i+1, addr.Next() {
		f.verify(addr.String(), googlebot)
	}
	if _, kept := f.others.Get(first); kept {
		t.Error("the cache outgrew its size")
	}
	if !f.verify(client, googlebot) {
		t.Error("the crawler was forgotten")
	}
}

func TestFindSuggestsAName(t *testing.T) {
	if c, err := Find("Google"); err != nil || c.name != "google" {
		t.Errorf("Google: %v, %v", c, err)
	}
	for name, want := range map[string]string{"Googlebot": `did you mean "google"?`, "bnig": `did you mean "bing"?`, "duckduckgo": "net=@FILE"} {
		if _, err := Find(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %s", name, err, want)
		}
	}
}
