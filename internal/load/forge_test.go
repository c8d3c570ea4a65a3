package load

import (
	"cmp"
	"encoding/binary"
	"flag"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"powxy/internal/client"
)

var seed = flag.Uint64("seed", 0, "of the simulated clients")

// A forge is a simulated upstream. It lives in a synctest bubble.
type forge struct {
	mu     sync.Mutex
	cores  float64 // 0 for one that only waits
	queues bool    // it has that many workers; otherwise it slices its time
	jobs   []*job
	at     time.Time
	timer  *time.Timer
	worked float64 // seconds of its cores
}

type job struct {
	left float64
	done chan struct{}
}

func (f *forge) speed(i int) float64 {
	switch {
	case f.cores == 0:
		return 1
	case f.queues:
		return min(max(f.cores-float64(i), 0), 1)
	}
	return min(1, f.cores/float64(len(f.jobs)))
}

// change brings the jobs up to date, runs do, and sets the timer for the next to end.
func (f *forge) change(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	passed := time.Since(f.at).Seconds()
	for i, j := range f.jobs {
		j.left -= passed * f.speed(i)
		f.worked += passed * f.speed(i)
	}
	f.at, f.jobs = time.Now(), slices.DeleteFunc(f.jobs, func(j *job) bool {
		if j.left < 1e-6 {
			close(j.done)
		}
		return j.left < 1e-6
	})
	if do(); f.timer != nil {
		f.timer.Stop()
	}
	next := math.Inf(1)
	for i, j := range f.jobs {
		next = min(next, j.left/f.speed(i))
	}
	if len(f.jobs) > 0 {
		f.timer = time.AfterFunc(duration(next)+time.Nanosecond, func() { f.change(func() {}) })
	}
}

func (f *forge) do(work float64) {
	j := &job{work, make(chan struct{})}
	f.change(func() { f.jobs = append(f.jobs, j) })
	<-j.done
}

// use returns the cores that the forge keeps busy over the next while.
func (f *forge) use(while time.Duration) (cores float64) {
	f.change(func() { cores = -f.worked })
	time.Sleep(while)
	f.change(func() { cores += f.worked })
	return cores / while.Seconds()
}

// A world is a forge, the instances before it, and their clients.
type world struct {
	*testing.T
	forge   *forge
	sites   []*Site
	log     journal
	clients sync.WaitGroup
	over    atomic.Bool
	ids     atomic.Uint32
}

// A journal is a log that can be read while it is written.
type journal struct {
	mu   sync.Mutex
	text strings.Builder
}

func (j *journal) Write(p []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(p)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.String()
}

func simulate(t *testing.T, f *forge, instances int, o Options, run func(*world)) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{T: t, forge: f}
		o.MaxPrice, o.Log = 4, slog.New(slog.NewTextHandler(&w.log, nil))
		for range instances {
			sites := NewSites(map[string]string{"*": "forge"}, nil)
			sites.Configure(o)
			w.sites = append(w.sites, sites.For("forge.test"))
		}
		defer func() {
			w.over.Store(true)
			w.clients.Wait()
			time.Sleep(5 * time.Minute)
			for _, s := range w.sites {
				if r, _ := s.report(); r.Pressed || r.Running != 0 || r.Waiting != 0 || s.ticking || s.lanes.running != (counts{}) {
					t.Errorf("five minutes after the last request: %+v", r)
				}
			}
		}()
		run(w)
	})
}

func (w *world) report() Report {
	r, _ := w.sites[0].report()
	return r
}

// A party is clients that behave alike. Each asks, waits for the answer, pauses, and asks again.
type party struct {
	clients int
	class   Class
	agent   string // "" for a new one each time
	pause   time.Duration
	work    func(*rand.Rand) float64
	rule    string  // "" for the default one
	target  string  // "" for a new one each time
	settled bool    // each keeps its address
	html    bool    // it sends navigations
	retries bool    // it waits out a refusal, and asks again
	solves  float64 // seconds that a solve takes it on calm terms, if it has to pay

	gone    atomic.Bool
	mu      sync.Mutex
	slow    []float64 // each request's time, over its work
	refused int
	bits    float64 // the highest price that it met
}

// spreadCosts run from 1 ms to 1 s, with nothing in an answer to tell them by.
func spreadCosts(r *rand.Rand) float64 { return math.Pow(1000, r.Float64()) / 1000 }

func each(work float64) func(*rand.Rand) float64 { return func(*rand.Rand) float64 { return work } }

func (w *world) request(id uint32, class Class, agent, target string) Request {
	addr := netip.AddrFrom4([4]byte{byte(id >> 24), byte(id >> 16), byte(id >> 8), byte(id)})
	parsed, _ := client.ParseTarget(target)
	return Request{Class: class, Rule: "default", Cost: 1, Client: &client.Request{
		HTTP: new(http.Request), Agent: agent, Network: netip.PrefixFrom(addr, 32), Host: "forge.test", Target: parsed,
	}}
}

// Goroutines that wake in the same nanosecond run in any order. So each client has a
// number, which ends all its addresses, and keeps that many nanoseconds from the others.
const maxClients = 1 << 11

// fetch returns a request's charge, unless it was refused.
func (w *world) fetch(s *Site, r Request, work float64) (time.Duration, bool) {
	if r.Navigation && s.Challenges(r) {
		return 0, false
	}
	turn, err := s.Enter(r)
	if err != nil {
		return 0, false
	}
	own := time.Duration(binary.BigEndian.Uint32(r.Client.Network.Addr().AsSlice()) % maxClients)
	time.Sleep(own)
	w.forge.do(work)
	time.Sleep(own)
	turn.Answered(false, true)
	return turn.End(true), true
}

func (w *world) join(p *party) *party {
	for range p.clients {
		home := w.ids.Add(1)
		w.clients.Go(func() { w.act(p, home) })
	}
	return p
}

func (w *world) act(p *party, home uint32) {
	random := rand.New(rand.NewPCG(*seed, uint64(home)))
	var budget float64
	var since time.Time
	var extra int
	var id uint32
	for time.Sleep(duration(random.Float64() / 100)); !w.over.Load() && !p.gone.Load(); {
		if budget <= 0 { // a pass is for one address and agent
			id, since = random.Uint32()/maxClients*maxClients+home, time.Time{}
		}
		address, s := id, w.sites[int(home)%len(w.sites)]
		if p.settled {
			address = home
		}
		r := w.request(address, p.class, cmp.Or(p.agent, fmt.Sprint(id)), cmp.Or(p.target, fmt.Sprint("/", random.Uint32())))
		r.Navigation, r.Since, r.Rule = p.html, since, cmp.Or(p.rule, r.Rule)
		var price Price
		if p.class == Paid {
			price = s.Price(r)
		}
		if p.class == Paid && budget <= 0 {
			extra = int(math.Ceil(price.Bits))
			time.Sleep(duration(p.solves * random.ExpFloat64() * math.Exp2(float64(extra))))
			budget, since = 1, time.Now()
			r.Since = since
		}
		work, began := p.work(random), time.Now()
		charge, served := w.fetch(s, r, work)
		if !served && p.retries {
			time.Sleep(RetryAfter + time.Duration(home))
			charge, served = w.fetch(s, r, work)
		}
		budget -= min(price.Part(charge, extra, 4), 1.0/6)
		p.mu.Lock()
		if p.bits = max(p.bits, price.Bits); served {
			p.slow = append(p.slow, time.Since(began).Seconds()/work)
		} else {
			p.refused++
		}
		p.mu.Unlock()
		if !served {
			time.Sleep(200*time.Millisecond + time.Duration(home))
		}
		time.Sleep(duration(p.pause.Seconds() * (0.5 + random.Float64())))
	}
}

// tally returns the 95th percentile of the party's slowdown and its refusals, and starts both anew.
func (p *party) tally() (p95 float64, refused int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if slices.Sort(p.slow); len(p.slow) > 0 {
		p95 = p.slow[len(p.slow)*95/100]
	} else {
		p95 = math.Inf(1)
	}
	refused, p.slow, p.refused = p.refused, nil, 0
	return p95, refused
}

// price returns the highest that the party has met.
func (p *party) price() float64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.bits
}
