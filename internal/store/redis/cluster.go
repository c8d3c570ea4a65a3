package redis

import (
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync"
	"time"
)

const slotCount = 16384

// A topology knows which node has which keys. A single server has them all,
// until it answers MOVED and so turns out to be part of a cluster.
type topology struct {
	pool  *pool
	seeds []string

	mu      sync.Mutex
	cluster bool
	stale   bool
	spans   []span   // in order of slots
	members []string // masters and replicas
	asked   int      // counts requests for the map, so that each goes to another node
}

// A span is a range of slots and their master.
type span struct {
	first, last int64
	addr        string
}

// doubt has the map loaded again before it is next used.
func (t *topology) doubt() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.stale = true
}

func (t *topology) moved() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.cluster, t.stale = true, true
}

// refresh loads the map if it is in doubt, from the first node that has one.
// Calls that come meanwhile go on with the old map.
func (t *topology) refresh(deadline time.Time) error {
	t.mu.Lock()
	if !t.cluster || !t.stale {
		t.mu.Unlock()
		return nil
	}
	t.stale = false
	nodes := slices.Concat(t.seeds, t.members)
	start := t.asked
	t.asked++
	t.mu.Unlock()

	var failure error
	for i := range nodes {
		// A silent node must leave time for the next one, and for the commands.
		patience := time.Until(deadline) / 2
		if len(nodes) == 1 {
			patience *= 2
		}
		addr := nodes[(start+i)%len(nodes)]
		err := t.load(addr, time.Now().Add(patience))
		if err == nil {
			return nil
		}
		if failure == nil || advice(err) != "" {
			failure = fmt.Errorf("%s: %w", addr, err)
		}
	}
	t.doubt()
	return failure
}

func (t *topology) load(addr string, deadline time.Time) error {
	replies, err := t.pool.exchange(addr, deadline, []string{"CLUSTER", "SLOTS"})
	if err != nil {
		return err
	}
	spans, members, err := parseSlots(replies[0], addr)
	if err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.spans, t.members = spans, members
	return nil
}

// owner returns the master of a key, or else a node that will know it.
func (t *topology) owner(key string) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.spans) > 0 {
		slot := slotOf(key)
		if i := sort.Search(len(t.spans), func(i int) bool { return t.spans[i].last >= slot }); i < len(t.spans) {
			return t.spans[i].addr
		}
	}
	return t.seeds[t.asked%len(t.seeds)]
}

func (t *topology) spread(prefix string) []string {
	missing := make(map[string]bool)
	t.mu.Lock()
	for _, s := range t.spans {
		missing[s.addr] = true
	}
	t.mu.Unlock()
	var keys []string
	// The bound is for a master with next to no slots, which we can do without.
	for n := 0; n == 0 || len(missing) > 0 && n < slotCount; n++ {
		key := prefix + strconv.Itoa(n)
		if addr := t.owner(key); n == 0 || missing[addr] {
			keys = append(keys, key)
			delete(missing, addr)
		}
	}
	return keys
}

// parseSlots reads the reply to CLUSTER SLOTS, in which each item is
// [first, last, master, replica...] and each node is [host, port, ...].
func parseSlots(reply Reply, from string) (spans []span, members []string, err error) {
	if reply.Err != nil {
		return nil, nil, reply.Err
	}
	for _, item := range reply.Items {
		if len(item.Items) < 3 {
			return nil, nil, errProtocol
		}
		s := span{first: item.Items[0].Int, last: item.Items[1].Int}
		if s.first < 0 || s.first > s.last || s.last >= slotCount {
			return nil, nil, errProtocol
		}
		for i, node := range item.Items[2:] {
			if len(node.Items) < 2 {
				return nil, nil, errProtocol
			}
			addr, ok := nodeAddr(node.Items[0].Text, node.Items[1].Int, from)
			if !ok {
				continue
			}
			if members = append(members, addr); i == 0 {
				s.addr = addr
				spans = append(spans, s)
			}
		}
	}
	if len(spans) == 0 {
		return nil, nil, errors.New("the cluster has no slots assigned")
	}
	slices.SortFunc(spans, func(a, b span) int { return int(a.first - b.first) })
	slices.Sort(members)
	return spans, slices.Compact(members), nil
}

// redirection reads "MOVED 3999 host:port" and "ASK 3999 host:port", where an
// IPv6 host has no brackets.
func redirection(refusal Error, from string) (addr string, ok bool) {
	words := strings.Fields(string(refusal))
	if len(words) != 3 || words[0] != "MOVED" && words[0] != "ASK" {
		return "", false
	}
	colon := strings.LastIndex(words[2], ":")
	port, err := strconv.ParseInt(words[2][colon+1:], 10, 64)
	if colon < 0 || err != nil {
		return "", false
	}
	return nodeAddr(strings.Trim(words[2][:colon], "[]"), port, from)
}

// nodeAddr joins what a node announces. No host means that of the node that
// spoke; "?" means one that it cannot name.
func nodeAddr(host string, port int64, from string) (addr string, ok bool) {
	if host == "" {
		host, _, _ = net.SplitHostPort(from)
	}
	ok = host != "" && !strings.ContainsAny(host, "?/") && port > 0 && port <= math.MaxUint16
	return net.JoinHostPort(host, strconv.FormatInt(port, 10)), ok
}

// slotOf is CRC-16/XMODEM of the key, or of its hash tag if it has one.
func slotOf(key string) int64 {
	if _, rest, ok := strings.Cut(key, "{"); ok {
		if tag, _, ok := strings.Cut(rest, "}"); ok && tag != "" {
			key = tag
		}
	}
	var crc uint16
	for i := range len(key) {
		crc ^= uint16(key[i]) << 8
		for range 8 {
			crc = crc<<1 ^ crc>>15*0x1021
		}
	}
	return int64(crc % slotCount)
}
