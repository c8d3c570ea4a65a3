package store

import (
	"cmp"
	"errors"
	"time"

	"powxy/internal/store/redis"
)

const (
	// An instance spends without asking while its spending that Redis has not
	// confirmed is at most 1/creditShare of the limit. The first reply from beyond
	// the limit stops it, so that is also the most by which it can overshoot.
	creditShare = 20

	// A counter that is only read is asked for at most this often, and only so
	// many of them in one flush, since strangers choose which ones are read.
	rereadAfter  = 400 * time.Millisecond
	maxQuestions = 256
)

// countScript adds ARGV[1] to a counter, or if Redis has none (it is new, or was
// lost) starts it at ARGV[2] for ARGV[3] ms. Then it adds ARGV[4] if that keeps
// it within ARGV[5]. It returns the sum, the ms left, and whether that fitted.
const countScript = `local key, old = KEYS[1], redis.call('GET', KEYS[1])
local sum = old and math.max(old + ARGV[1], 0) or 0 + ARGV[2]
local fits = sum + ARGV[4] <= 0 + ARGV[5]
sum = math.min(fits and sum + ARGV[4] or sum, 2^53)
local new = string.format('%d', sum)
if not old and sum > 0 then redis.call('SET', key, new, 'PX', ARGV[3]) end
if old and old ~= new then redis.call('SET', key, new, 'KEEPTTL') end
return {sum, redis.call('PTTL', key), fits and 1 or 0}`

var errSlow = errors.New("requests are waiting longer than the timeout for their counter")

// A debt is what the local table has counted for a key and Redis has not
// confirmed. One of zero asks for the sum. A key has one report under way at a
// time, so that each reply is newer than the last.
type debt struct {
	unsent int64

	// Of the report under way:
	settled  chan struct{} // nil if there is none
	sent     int64
	spending bool // it also tries to spend, which the local counter does not show yet
	existed  bool // there was a local counter when it left,
	outdated bool // which has expired since
}

func (s *shared) Spend(k Key, n, limit int64, ttl time.Duration) (bool, time.Duration) {
	var patience <-chan time.Time
	for {
		s.mu.Lock()
		c := s.local.lock(k)
		ok, left := c.fits(n, limit), c.expiresIn(ttl)
		d := s.debts[k]
		var report []redis.Command
		var settled chan struct{}
		switch credit := limit / creditShare; {
		case !ok || n == 0:
			s.ask(k) // another instance may refund
		case n < 0 || ttl <= 0 || s.down.Load() || s.hasCredit(d, n, credit):
			if _, owed := s.owe(k, &c, n, ttl); owed > credit/2 {
				s.flushSoon()
			}
		case d != nil && d.settled != nil:
			settled = d.settled
		default:
			report = append(report, s.report(k, &c, n, limit, ttl))
		}
		c.unlock()
		s.mu.Unlock()

		switch {
		case report != nil:
			replies, _ := s.redis.Do(report...)
			ok, left, err := s.settle(k, replies[0])
			if err == nil {
				return ok, cmp.Or(left, ttl)
			}
			s.fail(err)
		case settled != nil:
			if patience == nil {
				patience = time.After(2 * s.timeout)
			}
			select {
			case <-settled:
			case <-patience:
				s.fail(errSlow)
				patience = nil
			}
		default:
			return ok, left
		}
	}
}

func (s *shared) Add(k Key, n int64, ttl time.Duration) int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.local.lock(k)
	defer c.unlock()
	if n == 0 {
		s.ask(k)
		return c.value
	}
	sum, _ := s.owe(k, &c, n, ttl)
	return sum
}

func (s *shared) hasCredit(d *debt, n, credit int64) bool {
	if d == nil {
		return n <= credit && len(s.debts) < maxBacklog
	}
	return !d.spending && n <= credit-d.unsent-d.sent
}

// owe counts n locally and, if the backlog has room, notes it for Redis.
func (s *shared) owe(k Key, c *cursor, n int64, ttl time.Duration) (sum, unsent int64) {
	sum = c.add(n, ttl)
	if s.debts[k] == nil && len(s.debts) >= maxBacklog {
		return sum, 0
	}
	d := s.debt(k, c)
	d.unsent += sum - c.value
	return sum, d.unsent
}

// debt returns that of the counter at c, cleared of what an expired one left.
func (s *shared) debt(k Key, c *cursor) *debt {
	d := s.debts[k]
	if d == nil {
		d = new(debt)
		s.debts[k] = d
	}
	if !c.found {
		d.unsent, d.outdated = 0, d.existed
	}
	return d
}

// ask has the next flush fetch a counter.
func (s *shared) ask(k Key) {
	if s.down.Load() || s.debts[k] != nil || s.questions >= maxQuestions {
		return
	}
	if _, first, _ := s.recent.Claim(k, 0, rereadAfter); first {
		s.debts[k] = new(debt)
		s.questions++
	}
}

func (s *shared) flushSoon() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// report returns the command that pays a key's debt and then tries to spend n.
// Its reply must go to settle.
func (s *shared) report(k Key, c *cursor, n, limit int64, ttl time.Duration) redis.Command {
	d := s.debt(k, c)
	*d = debt{settled: make(chan struct{}), sent: d.unsent, spending: n > 0, existed: c.found}
	return script(countScript, []string{s.name(k)}, d.sent, c.value, int64(ticks(c.expiresIn(ttl))), n, limit)
}

// settle brings the local counter in line with the reply to a report. Without
// one the debt stands, although Redis may have counted it.
func (s *shared) settle(k Key, reply redis.Reply) (fitted bool, left time.Duration, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	d := s.debts[k]
	results, err := items(reply, 3)
	if err == nil {
		fitted, left = results[2].Int == 1, tick(max(results[1].Int, 0)).duration()
	}
	switch {
	case d.outdated:
	case err != nil:
		d.unsent += d.sent
	case left > 0:
		s.local.Set(k, max(results[0].Int+d.unsent, 0), left)
	}
	close(d.settled)
	if *d = (debt{unsent: d.unsent}); d.unsent == 0 {
		delete(s.debts, k)
	}
	return fitted, left, err
}

// flushCounters reports as many debts as there are now.
func (s *shared) flushCounters() error {
	s.mu.Lock()
	count := len(s.debts)
	s.questions = 0
	s.mu.Unlock()
	for ; count > 0; count -= redis.PipelineLength {
		keys, reports := s.nextReports()
		if len(keys) == 0 {
			break
		}
		replies, _ := s.redis.Do(reports...)
		var failure error
		for i, k := range keys {
			_, _, err := s.settle(k, replies[i])
			failure = cmp.Or(failure, err)
		}
		if failure != nil {
			return failure
		}
	}
	return nil
}

func (s *shared) nextReports() (keys []Key, reports []redis.Command) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for k, d := range s.debts {
		if d.settled != nil {
			continue
		}
		c := s.local.lock(k)
		keys, reports = append(keys, k), append(reports, s.report(k, &c, 0, 0, 0))
		c.unlock()
		if len(keys) == redis.PipelineLength {
			break
		}
	}
	return keys, reports
}
