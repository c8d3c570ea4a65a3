package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"powxy/test/rig"
)

const (
	// This is several times what either forge can serve.
	swarmRate        = 200 // requests a second, at most
	swarmConnections = 128

	mimics = 100
)

// A swarm is one kind of scraper. It pays no heed to Retry-After.
type swarm struct {
	headers func() http.Header // for each new address
	habit   habit
}

type habit int

const (
	neverSolves  habit = iota // and uses each address once
	usesBriefly               // one to five requests a pass
	usesUp                    // a pass until it is challenged again
	hoards                    // as usesUp, with hoardSize passes to start with
	mimicsPeople              // a fixed crowd that pauses between pages
)

// An attack is some swarms at work.
type attack struct {
	*bench
	t       testing.TB
	ctx     context.Context
	site    *site
	solving chan struct{} // more solvers at once would add up to more than idle priority
	stop    func()

	hoarded                       atomic.Int64 // passes taken from the hoard
	paid                          atomic.Int64 // nanoseconds of solving, those passes' too
	requests, answered, solutions atomic.Int64
	bits                          atomic.Int64 // of the last solution
}

func (b *bench) attack(t testing.TB, s *site, swarms []swarm) *attack {
	ctx, cancel := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	a := &attack{bench: b, t: t, ctx: ctx, site: s, solving: make(chan struct{}, runtime.NumCPU())}
	a.stop = func() { cancel(); workers.Wait() }
	t.Cleanup(a.stop)
	sharers := max(1, len(swarms)/2) // together they ask for about twice as much as one
	rate, connections := swarmRate/sharers, swarmConnections/sharers
	for _, sw := range swarms {
		if sw.habit == mimicsPeople {
			for range mimics {
				workers.Go(func() { a.mimic(sw) })
			}
			continue
		}
		pace := time.NewTicker(time.Second / time.Duration(rate))
		context.AfterFunc(ctx, pace.Stop)
		for range connections {
			workers.Go(func() { a.scrape(sw, pace.C) })
		}
	}
	return a
}

// scrape keeps one connection busy.
func (a *attack) scrape(sw swarm, pace <-chan time.Time) {
	var c *client
	for left := 0; ; {
		select {
		case <-pace:
		case <-a.ctx.Done():
			return
		}
		target := a.links.draw()
		switch sw.habit {
		case neverSolves:
			a.get(a.site.newClient(sw.headers()), target)
		case usesBriefly:
			if left == 0 {
				c, left = a.site.newClient(sw.headers()), 1+rand.IntN(5)
			}
			if a.getOrSolve(c, target); c.cookie.Load() != nil {
				left--
			}
		default:
			if c == nil || a.get(c, target).Challenged() {
				c = a.site.newClient(sw.headers())
				if sw.habit == hoards && a.hoarded.Add(1) <= hoardSize {
					signPass(a.key, c, a.calmBits)
					a.paid.Add(int64(a.calmSolve))
				}
				a.getOrSolve(c, target)
			}
		}
	}
}

func (a *attack) mimic(sw swarm) {
	for c := a.site.newClient(sw.headers()); sleep(a.ctx, thinkTime/2+rand.N(thinkTime)); {
		a.getOrSolve(c, a.links.draw())
	}
}

func (a *attack) get(c *client, target string) *rig.Response {
	a.requests.Add(1)
	response := c.get(a.ctx, target)
	if served(response) {
		a.answered.Add(1)
	}
	return response
}

func (a *attack) getOrSolve(c *client, target string) {
	response := a.get(c, target)
	if !response.Challenged() {
		return
	}
	select {
	case a.solving <- struct{}{}:
	default:
		// A real swarm has a machine for each puzzle, so it solves at the going
		// difficulty and not at that of the time when it joined our line.
		a.solving <- struct{}{}
		if response = a.get(c, target); !response.Challenged() {
			<-a.solving
			return
		}
	}
	challenge := response.Challenge()
	nonce, cpu, err := a.idleSolver.solve(a.ctx, challenge)
	<-a.solving
	if err != nil && a.ctx.Err() == nil {
		a.t.Errorf("the solver failed: %v", err)
	}
	if a.paid.Add(int64(cpu)); err == nil && c.answer(a.ctx, challenge, nonce) {
		a.solutions.Add(1)
		a.bits.Store(int64(challenge.Difficulty))
		a.get(c, target)
	}
}

func (a *attack) String() string {
	return fmt.Sprintf("the swarm sent %d requests, was served %d, took %d passes from its hoard and solved %d, the last at %d bits",
		a.requests.Load(), a.answered.Load(), min(a.hoarded.Load(), hoardSize), a.solutions.Load(), a.bits.Load())
}
