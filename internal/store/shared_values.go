package store

import (
	"errors"
	"time"

	"powxy/internal/store/redis"
)

// A copy of a value is trusted for trustCopy. One that is read in the second
// half of that time is fetched in the background, so that a busy client never waits.
const trustCopy = time.Second

// valueScript stores ARGV[1] for ARGV[2] ms as the mode ARGV[3] allows, and
// returns what the key holds, the ms left, and whether it stored. A removed
// value stays as "" until it would have expired. That tells it from one that
// Redis lost, which instances put back from their copies.
const valueScript = `local key, old = KEYS[1], redis.call('GET', KEYS[1])
local free = ARGV[3] == '2' or not old or ARGV[3] == '1' and old == ''
if free and ARGV[2] ~= '0' then
  redis.call('SET', key, ARGV[1], 'PX', ARGV[2])
  return {ARGV[1], 0 + ARGV[2], 1}
end
if free and old then old = '' redis.call('SET', key, old, 'KEEPTTL') end
return {old or '', redis.call('PTTL', key), 0}`

// A mode says what a write may replace. The numbers are those in valueScript.
type mode int64

const (
	restoring mode = 0 // nothing
	claiming  mode = 1 // a removed value
	setting   mode = 2 // anything
)

// A write is a change to a value. With a ttl of 0 it stores nothing.
type write struct {
	mode  mode
	value int64
	ttl   time.Duration
}

// An outcome is what a key holds in Redis after a write.
type outcome struct {
	value         int64
	left          time.Duration
	found, stored bool
}

var errDown = errors.New("the shared store is unavailable")

func (s *shared) Claim(k Key, v int64, ttl time.Duration) (int64, bool, error) {
	// An earlier claim that only this instance remembers still counts.
	if _, known := s.local.Get(k); known {
		if held, ok, err := s.fetch(k); ok {
			return held, false, err
		}
	}
	w := write{claiming, v, ttl}
	now, err := s.send(k, w)
	if err != nil {
		held, first, _ := s.local.Claim(k, v, ttl)
		if first {
			s.postpone(k, w)
		}
		return held, first, err
	}
	if !now.found {
		return v, true, nil // for no time at all
	}
	s.local.Set(k, now.value, now.left)
	s.recent.Set(k, 0, trustCopy)
	return now.value, now.stored, nil
}

func (s *shared) Set(k Key, v int64, ttl time.Duration) {
	s.mu.Lock()
	delete(s.unsent, k)
	s.mu.Unlock()
	w := write{setting, v, ttl}
	_, err := s.send(k, w)
	s.local.Set(k, v, ttl)
	s.recent.Set(k, 0, trustCopy)
	if err != nil {
		s.postpone(k, w)
	}
}

func (s *shared) Get(k Key) (int64, bool) {
	if v, ok := s.local.Get(k); s.down.Load() || ok && s.trusts(k) {
		return v, ok
	}
	return s.GetFresh(k)
}

func (s *shared) GetFresh(k Key) (int64, bool) {
	v, ok, _ := s.fetch(k)
	return v, ok
}

// trusts reports whether the copy of a value is new enough, and renews it in good time.
func (s *shared) trusts(k Key) bool {
	c := s.recent.lock(k)
	defer c.unlock()
	if renewing := c.value > 0; c.found && !renewing && c.left.duration() < trustCopy/2 {
		c.add(1, 0)
		go s.GetFresh(k)
	}
	return c.found
}

// fetch reads a value from Redis, or puts back one that Redis lost. With an
// error it returns the local copy.
func (s *shared) fetch(k Key) (v int64, ok bool, err error) {
	before := s.local.peek(k)
	s.mu.Lock()
	_, ahead := s.unsent[k]
	s.mu.Unlock()
	if ahead && !s.down.Load() {
		return before.value, before.found, nil
	}
	now, err := s.send(k, write{restoring, before.value, before.left.duration()})
	if err != nil {
		return before.value, before.found, err
	}
	c := s.local.lock(k)
	defer c.unlock()
	if c.found == before.found && c.value == before.value { // else a newer write came meanwhile
		c.replace(now.value, now.left)
	}
	if now.found {
		s.recent.Set(k, 0, trustCopy)
	}
	return now.value, now.found, nil
}

func (s *shared) command(k Key, w write) redis.Command {
	return script(valueScript, []string{s.name(k)}, w.value, int64(ticks(max(w.ttl, 0))), int64(w.mode))
}

func (s *shared) send(k Key, w write) (outcome, error) {
	if s.down.Load() {
		return outcome{}, errDown
	}
	replies, _ := s.redis.Do(s.command(k, w))
	results, err := items(replies[0], 3)
	if err != nil || results[0].Text == "" {
		s.fail(err)
		return outcome{}, err
	}
	value, err := number(s.name(k), results[0])
	if err != nil {
		s.fail(err)
		return outcome{}, err
	}
	return outcome{value, tick(results[1].Int).duration(), true, results[2].Int == 1}, nil
}

// postpone keeps a write for when Redis is back, if the backlog has room.
func (s *shared) postpone(k Key, w write) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.unsent) < maxBacklog {
		s.unsent[k] = w
	}
}

// flushValues sends as many postponed writes as there are now.
func (s *shared) flushValues() error {
	s.mu.Lock()
	count := len(s.unsent)
	s.mu.Unlock()
	for ; count > 0; count -= redis.PipelineLength {
		writes, commands := s.nextWrites()
		if _, err := s.redis.Do(commands...); err != nil {
			return err
		}
		s.mu.Lock()
		for k, w := range writes {
			if s.unsent[k] == w {
				delete(s.unsent, k)
			}
		}
		s.mu.Unlock()
	}
	return nil
}

// nextWrites returns postponed writes, and their commands for the time that
// is left. A write whose value has expired meanwhile is dropped.
func (s *shared) nextWrites() (map[Key]write, []redis.Command) {
	s.mu.Lock()
	defer s.mu.Unlock()
	writes := make(map[Key]write)
	var commands []redis.Command
	for k, w := range s.unsent {
		writes[k] = w
		if c := s.local.peek(k); c.found || w.ttl <= 0 {
			commands = append(commands, s.command(k, write{w.mode, c.value, c.left.duration()}))
		}
		if len(writes) == redis.PipelineLength {
			break
		}
	}
	return writes, commands
}
