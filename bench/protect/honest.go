package main

import (
	"context"
	"math"
	"math/rand/v2"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"powxy/test/need"
	"powxy/test/rig"
)

const (
	thinkTime  = 500 * time.Millisecond // a person is slower, but would give too few samples
	fetchEvery = 3 * time.Second
	gitEvery   = 4600 * time.Millisecond // out of step with a reader's round, or git would always meet the same page

	giveUpAfter = 45 * time.Second // past the end of the counting
)

// samples are the times that one kind of client waited. They are safe for concurrent use.
type samples struct {
	mutex  sync.Mutex
	times  []time.Duration
	failed int
}

func (s *samples) add(took time.Duration, ok bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.times = append(s.times, took); !ok {
		s.failed++
	}
}

func (s *samples) measure(try func() bool) {
	start := time.Now()
	ok := try()
	s.add(time.Since(start), ok)
}

func percentile(p float64, times ...[]time.Duration) time.Duration {
	all := slices.Sorted(slices.Values(slices.Concat(times...)))
	return all[int(math.Ceil(p/100*float64(len(all))))-1]
}

func mean(times []time.Duration) (sum time.Duration) {
	for _, took := range times {
		sum += took
	}
	return sum / time.Duration(max(1, len(times)))
}

// A reading is what one kind of reader met with.
type reading struct {
	pages, solves samples // a page's time leaves out its solving
	bits          int     // the most that were asked
}

// An experience is how the site treated those whom it is for.
type experience struct {
	regular, newcomer  reading
	git, builds, feeds samples
	retried            samples // new programs, where they are allowed `curl --retry 3`
}

func (e *experience) pagesRead() int { return len(e.regular.pages.times) + len(e.newcomer.pages.times) }

// honest are the site's own users. They keep to a timetable, so that they ask the
// same of the forge in every row, and what they take can be subtracted.
type honest struct {
	*bench
	t                    testing.TB
	site                 *site
	regular, build, feed *client
	contested            bool // the swarm copies the programs' User-Agents, or draws its own at random
}

func (b *bench) honest(t testing.TB, s *site, contested bool) *honest {
	return &honest{b, t, s, s.newClient(browser(readerAgent)), s.newClient(script(curlAgent)), s.newClient(feedReader(feedAgent)), contested}
}

// inhabit has those who know the site use it, unmeasured. It returns on time,
// even if some of them are still waiting.
func (h *honest) inhabit(length time.Duration) {
	ctx, cancel := context.WithTimeout(h.t.Context(), length)
	defer cancel()
	var all sync.WaitGroup
	all.Go(func() { h.read(ctx, new(reading), length, 0, func() *client { return h.regular }) })
	every(&all, fetchEvery, 0, length, func() { h.fetch(ctx, h.build, h.forge.archive, h.forge.raw) })
	every(&all, fetchEvery, fetchEvery/4, length, func() { h.fetch(ctx, h.feed, h.forge.feed) })
	<-ctx.Done()
	all.Wait()
}

// visit is inhabit with newcomers and git too, and waits until all have their answers or give up.
func (h *honest) visit(length time.Duration) *experience {
	ctx, cancel := context.WithTimeout(h.t.Context(), length+giveUpAfter)
	defer cancel()
	e, f := new(experience), h.forge
	var all sync.WaitGroup
	all.Go(func() { h.read(ctx, &e.regular, length, 0, func() *client { return h.regular }) })
	all.Go(func() {
		h.read(ctx, &e.newcomer, length, 1, func() *client { return h.site.newClient(browser(readerAgent)) })
	})
	program := func(into *samples, known *client, offset time.Duration, targets ...string) {
		every(&all, fetchEvery, offset, length, func() { into.measure(func() bool { return h.fetch(ctx, known, targets...) }) })
		every(&all, fetchEvery, offset+fetchEvery/2, length, func() {
			if c := h.site.newClient(known.headers); h.contested {
				e.retried.measure(func() bool { return h.curl(ctx, c, targets...) })
			} else {
				into.measure(func() bool { return h.fetch(ctx, c, targets...) })
			}
		})
	}
	program(&e.builds, h.build, 0, f.archive, f.raw)
	program(&e.feeds, h.feed, fetchEvery/4, f.feed)
	every(&all, gitEvery, time.Second, length, func() { e.git.measure(h.cloneAndPush) })
	all.Wait()
	return e
}

// every starts do on time, whether or not the last one has ended.
func every(all *sync.WaitGroup, period, offset, length time.Duration, do func()) {
	for at := offset; at < length; at += period {
		all.Go(func() { time.Sleep(at); do() })
	}
}

// read goes round the forge's pages, and asks next who reads each round.
// Readers with different seeds start at different pages and do not keep in step.
func (h *honest) read(ctx context.Context, r *reading, length time.Duration, seed int, next func() *client) {
	pages, start, random := h.forge.pages, time.Now(), rand.New(rand.NewPCG(3, uint64(seed)))
	var c *client
	for n := range int(length / thinkTime) {
		due := start.Add(time.Duration((float64(n) + random.Float64()/2) * float64(thinkTime)))
		// A reader who is behind still pauses, and gives up when the time is over.
		if !sleep(ctx, max(time.Until(due), thinkTime/10)) || n > 0 && time.Since(start) > length+thinkTime {
			return
		}
		if n%len(pages) == 0 {
			c = next()
		}
		r.pages.add(h.open(ctx, r, c, pages[(n+seed*len(pages)/2)%len(pages)]))
	}
}

// open gets a page as a person does: it solves what is asked, and reloads after a refusal.
func (h *honest) open(ctx context.Context, r *reading, c *client, page string) (took time.Duration, ok bool) {
	const tries = 5
	for range tries {
		start := time.Now()
		response := c.get(ctx, page)
		if took += time.Since(start); served(response) {
			return took, true
		}
		if challenge := response.Challenge(); response.Challenged() {
			r.bits = max(r.bits, challenge.Difficulty)
			r.solves.measure(func() bool {
				nonce, _, err := h.solver.solve(ctx, challenge)
				return err == nil && c.answer(ctx, challenge, nonce)
			})
		} else if sleep(ctx, time.Second) {
			took += time.Second
		}
	}
	return took, false
}

func (h *honest) fetch(ctx context.Context, c *client, targets ...string) bool {
	return !slices.ContainsFunc(targets, func(target string) bool { return !served(c.get(ctx, target)) })
}

func (h *honest) curl(ctx context.Context, c *client, targets ...string) bool {
	return !slices.ContainsFunc(targets, func(target string) bool {
		cmd := exec.CommandContext(ctx, need.Tool(h.t, "curl"), "--silent", "--fail", "--retry", "3",
			"--output", filepath.Join(h.t.TempDir(), "file"), "--write-out", "%{http_code}", "--header", "X-Forwarded-For: "+c.address,
			"--user-agent", c.headers.Get("User-Agent"), "--header", "Accept: "+c.headers.Get("Accept"), *h.site.url.Load()+target)
		cmd.Env = rig.Environ(h.t)
		status, err := cmd.Output()
		return err != nil || string(status) != strconv.Itoa(http.StatusOK)
	})
}

// cloneAndPush pushes a new commit to a branch of its own.
func (h *honest) cloneAndPush() bool {
	git, dir, address := rig.NewGit(h.t), h.t.TempDir(), h.site.newClient(nil).address
	git.Env = append(git.Env, "GIT_HTTP_LOW_SPEED_LIMIT=1", "GIT_HTTP_LOW_SPEED_TIME="+strconv.Itoa(int(giveUpAfter.Seconds())))
	return !slices.ContainsFunc([][]string{
		{"clone", "--quiet", "--single-branch", "--config", "http.extraHeader=X-Forwarded-For: " + address, h.forge.remote(*h.site.url.Load()), "."},
		{"commit", "--quiet", "--allow-empty", "--message", "Push"},
		{"push", "--quiet", "origin", "HEAD:refs/heads/" + filepath.Base(dir)},
	}, func(args []string) bool {
		result := rig.Exec(h.t, git.Command(dir, args...))
		if result.Code != 0 {
			h.note("git %s: %s", args[0], result.Stderr)
		}
		return result.Code != 0
	})
}
