package main

import (
	"encoding/base64"
	"fmt"
	"runtime"
	"testing"
	"time"

	"powxy/test/rig"
)

const (
	directWarmUp = 2 * time.Second
	directLength = 5 * time.Second
)

// A bench measures one forge.
type bench struct {
	options
	forge              *forge
	links              *links
	solver, idleSolver solver
	key                []byte

	calmBits  int
	calmSolve time.Duration    // processor time, if a row needs it
	direct    map[bool]float64 // cores with no powxy, by whether the swarm mimics people

	missed int
}

// startPowxy returns a new daemon with no setting that bears on the load.
func (b *bench) startPowxy(t testing.TB) *rig.Daemon {
	keyFile := rig.TempFile(t, "key", base64.StdEncoding.EncodeToString(b.key)+"\n")
	return rig.Start(t, "-upstream", b.forge.url, "-secondary", "-preset", b.forge.preset, "-admin", "127.0.0.1:0", "-key-file", keyFile)
}

// offeredBits returns the difficulty that a newcomer with this User-Agent is asked for.
func (b *bench) offeredBits(t testing.TB, s *site, agent string) int {
	return s.newClient(browser(agent)).get(t.Context(), b.forge.pages[0]).Challenge().Difficulty
}

// learnTerms finds the calm difficulty, and checks that a signed pass is taken for a solved one.
func (b *bench) learnTerms(t testing.TB) {
	s := newSite(b.startPowxy(t).URL)
	if b.calmBits = b.offeredBits(t, s, readerAgent); b.calmBits == 0 {
		t.Fatalf("a calm powxy does not challenge %s", b.forge.pages[0])
	}
	c := s.newClient(browser(swarmAgent))
	if signPass(b.key, c, b.calmBits); !served(c.get(t.Context(), b.forge.pages[0])) {
		t.Fatal("powxy refuses a pass that is signed as docs/protocol.md says")
	}
}

// measureQuiet has the honest clients alone. Each row does so just before its swarm
// comes, since a shared host's speed drifts by more than a swarm may slow them.
func (b *bench) measureQuiet(t testing.TB, h *honest) (q *experience, cores float64) {
	h.inhabit(time.Duration(len(b.forge.pages)) * thinkTime) // to fill the forge's caches
	q, cores, _ = b.count(h, new(attack))
	if q.regular.pages.failed+q.newcomer.pages.failed+q.git.failed+q.builds.failed+q.feeds.failed+q.retried.failed > 0 {
		t.Fatalf("honest clients fail on the quiet site: %s", q)
	}
	b.note("quiet: %.2f cores; %s", cores, q)
	return q, cores
}

// count returns what honest clients met with, the forge's cores, and the cores' worth of solving that the attack paid.
func (b *bench) count(h *honest, a *attack) (e *experience, cores, paid float64) {
	visited := make(chan *experience)
	go func() { visited <- h.visit(b.length) }()
	before := a.paid.Load()
	cores = b.forge.cores(b.length)
	paid = float64(a.paid.Load()-before) / float64(b.length)
	return <-visited, cores, paid
}

// directCores returns what an attack that has just begun takes with no powxy.
func (b *bench) directCores(t testing.TB, a *attack) float64 {
	time.Sleep(directWarmUp)
	cores := b.forge.cores(directLength)
	b.note("with no powxy: %.2f cores; %s", cores, a)
	if a.answered.Load() == 0 {
		t.Fatal("with no powxy the swarm got nothing")
	}
	if cores < 0.6*float64(runtime.NumCPU()) {
		fmt.Printf("(with no powxy the swarm takes only %.2f cores: other work is using them, or the forge can serve it all)\n", cores)
	}
	return cores
}

// baseline returns directCores for a row. A forge heeds neither headers nor passes, so most rows share it.
func (b *bench) baseline(t testing.TB, r row) float64 {
	kind := r.has(mimicsPeople)
	if b.direct[kind] == 0 {
		a := b.attack(t, newSite(b.forge.url), r.swarms)
		b.direct[kind] = b.directCores(t, a)
		a.stop()
		b.forge.settle()
	}
	return b.direct[kind]
}

// measure runs a row of the usual columns.
func (b *bench) measure(t testing.TB, r row) {
	var direct float64
	if !r.coldStart {
		direct = b.baseline(t, r)
	}
	daemon := b.startPowxy(t)
	s := newSite(daemon.URL)
	h := b.honest(t, s, r.contested)
	quiet, quietCores := b.measureQuiet(t, h)

	if r.coldStart {
		// The regular keeps its pass, but the new daemon has seen nobody.
		daemon.Stop()
		s.url.Store(&b.forge.url)
	}
	a := b.attack(t, s, r.swarms)
	if r.coldStart {
		direct = b.directCores(t, a)
		daemon = b.startPowxy(t)
		s.url.Store(&daemon.URL)
		// Taking the forge's place cuts the connections to it, and the swarm comes straight back.
		a.stop()
		a = b.attack(t, s, r.swarms)
	}
	stopWatching := b.watch(t, daemon)
	h.inhabit(r.grace())
	b.note("counting starts; so far %s", a)
	e, cores, paid := b.count(h, a)
	// Readers who are held up read less, and what they did not take must not excuse the swarm.
	cores -= quietCores * float64(e.pagesRead()) / float64(quiet.pagesRead())
	if r.alone {
		cores = b.forge.cores(b.length)
	}
	stopWatching()
	a.stop()
	if daemon.Exited() {
		t.Fatal("powxy has exited")
	}
	b.note("%s", a)
	b.note("%s", e)
	b.printRow(r, e, quiet, max(0, cores), direct, paid)
}

// note prints a line for -v.
func (b *bench) note(format string, args ...any) {
	if b.verbose {
		fmt.Printf("    "+format+"\n", args...)
	}
}
