package store

import (
	"encoding/hex"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"powxy/internal/store/redis"
)

const (
	// layoutVersion follows the prefix in every key. Instances of different
	// versions share one Redis, so a change to keys or values needs a new one.
	layoutVersion = "1"

	flushEvery = 50 * time.Millisecond
	// probeEvery is how soon an idle instance notices an outage, and retryEvery
	// how soon any instance notices its end.
	probeEvery = 2 * time.Second
	retryEvery = 500 * time.Millisecond

	// maxBacklog bounds the counters, and the values, that wait to be sent.
	maxBacklog = 16384
	recentSize = 1 << 20
)

// shared is the store of several instances. It answers from a local table and
// keeps that in step with Redis, so when Redis is away it simply goes on.
type shared struct {
	local   *memory
	recent  *memory // the keys that Redis was asked about a moment ago
	redis   *redis.Client
	prefix  string
	timeout time.Duration
	log     *slog.Logger

	down   atomic.Bool
	errors atomic.Int64

	mu        sync.Mutex // taken before any lock of the tables
	debts     map[Key]*debt
	questions int // the counters that were put in debts since the last flush only to be read
	unsent    map[Key]write

	wake    chan struct{}
	closing chan struct{}
	close   sync.Once
	running sync.WaitGroup
}

func newShared(local *memory, config redis.Config, log *slog.Logger) (*shared, error) {
	recent, err := newMemory(recentSize, time.Now)
	if err != nil {
		return nil, err
	}
	s := &shared{
		local: local, recent: recent, redis: redis.New(config), timeout: config.Timeout,
		prefix: config.Prefix + ":" + layoutVersion + ":",
		log:    log.With("redis", strings.Join(config.Addrs, ",")),
		debts:  make(map[Key]*debt), unsent: make(map[Key]write),
		wake: make(chan struct{}, 1), closing: make(chan struct{}),
	}
	if err := s.probe(); err != nil {
		if advice := s.redis.Diagnose(err); advice != "" {
			s.redis.Close()
			return nil, fmt.Errorf("%w; %s", err, advice)
		}
		s.fail(err)
	}
	s.running.Go(s.run)
	return s, nil
}

// run does all that no request should wait for.
func (s *shared) run() {
	ticker := time.NewTicker(flushEvery)
	defer ticker.Stop()
	probed := time.Now()
	for {
		select {
		case <-s.closing:
			return
		case <-s.wake:
		case <-ticker.C:
		}
		switch down := s.down.Load(); {
		case down && time.Since(probed) >= retryEvery:
			s.rejoin()
			probed = time.Now()
		case down:
		case time.Since(probed) >= probeEvery:
			s.fail(s.probe())
			probed = time.Now()
		default:
			s.fail(s.flush())
		}
	}
}

// probe writes to every master, the way that a counter does. A Redis that
// answers but is full, read-only or short of a master is of no use to us.
func (s *shared) probe() error {
	keys, err := s.redis.Spread(s.prefix + "probe:")
	if err != nil {
		return err
	}
	commands := make([]redis.Command, len(keys))
	for i, key := range keys {
		commands[i] = script(countScript, []string{key}, 1, 1, int64(ticks(5*probeEvery)), 0, 0)
	}
	_, err = s.redis.Do(commands...)
	return err
}

func (s *shared) flush() error {
	if err := s.flushValues(); err != nil {
		return err
	}
	return s.flushCounters()
}

// fail starts an outage, unless err is nil. From then on only rejoin uses Redis.
func (s *shared) fail(err error) {
	if err == nil {
		return
	}
	s.errors.Add(1)
	if !s.down.Swap(true) {
		s.log.Warn("Redis is unavailable; going on with local state", "error", err)
	}
}

// rejoin ends an outage, once Redis has heard what it missed.
func (s *shared) rejoin() {
	if s.probe() != nil || s.flush() != nil {
		s.errors.Add(1)
		return
	}
	s.log.Info("Redis is back; state is shared again")
	s.down.Store(false)
}

func (s *shared) Stats() Stats {
	stats := s.local.Stats()
	stats.Shared, stats.Up, stats.Errors = true, !s.down.Load(), s.errors.Load()
	return stats
}

func (s *shared) Close() (err error) {
	s.close.Do(func() {
		close(s.closing)
		s.running.Wait()
		if !s.down.Swap(true) {
			err = s.flush()
		}
		s.redis.Close()
	})
	return err
}

// name returns the key in Redis.
func (s *shared) name(k Key) string { return s.prefix + hex.EncodeToString(k[:]) }

// script returns the command that runs Lua on keys of one slot. The text goes along
// each time: it is short, and a node that has just restarted or taken over needs no priming.
func script(lua string, keys []string, numbers ...int64) redis.Command {
	args := append(make([]string, 0, 3+len(keys)+len(numbers)), "EVAL", lua, strconv.Itoa(len(keys)))
	args = append(args, keys...)
	for _, n := range numbers {
		args = append(args, strconv.FormatInt(n, 10))
	}
	return redis.Command{Key: keys[0], Args: args}
}

// items returns those of a script's reply, which has n.
func items(reply redis.Reply, n int) ([]redis.Reply, error) {
	if reply.Err == nil && len(reply.Items) != n {
		return nil, fmt.Errorf("a reply has %d items in place of %d", len(reply.Items), n)
	}
	return reply.Items, reply.Err
}
