package store

import (
	"fmt"
	"strconv"
	"time"

	"powxy/internal/store/redis"
)

// swapScript stores ARGV[2] if the record KEYS[1] holds ARGV[1], a new one for
// ARGV[3] ms, and returns what it held.
//
// KEYS[2] says which run of which server wrote the record. Any other has it from
// a snapshot or as a replica, perhaps without the last swap, and drops it. A
// record without that key is taken as it is, and so are all where INFO is forbidden.
const swapScript = `local key, held = KEYS[1], redis.call('GET', KEYS[1])
local info, writer = redis.pcall('INFO', 'server'), redis.call('GET', KEYS[2])
local run = type(info) == 'string' and string.match(info, 'run_id:(%x+)')
if not held or run and writer and writer ~= run then held = '0' end
if held ~= ARGV[1] or held == ARGV[2] then return held end
local ttl = held == '0' and 0 + ARGV[3] or redis.call('PTTL', key)
if ttl <= 0 then return '0' end
redis.call('SET', key, ARGV[2], 'PX', string.format('%d', ttl))
if run then redis.call('SET', KEYS[2], run, 'PX', string.format('%d', ttl + 1000)) end
return held`

func (s *shared) Swap(k Key, old, v int64, ttl time.Duration) (int64, error) {
	if s.down.Load() {
		return 0, errDown
	}
	// The braces put the second key on the first one's node of a cluster.
	name := s.name(k)
	replies, err := s.redis.Do(script(swapScript, []string{name, s.prefix + "run:{" + name + "}"}, old, v, int64(ticks(ttl))))
	var held int64
	if err == nil {
		held, err = number(name, replies[0])
	}
	s.fail(err)
	return held, err
}

// number reads what a key holds. Scripts pass it as text, since Lua's numbers have only 53 bits.
func number(name string, reply redis.Reply) (int64, error) {
	n, err := strconv.ParseInt(reply.Text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%s holds no number", name)
	}
	return n, nil
}
