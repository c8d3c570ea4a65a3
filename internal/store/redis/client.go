// Package redis is a small client for Redis and Valkey, single or as a cluster. Calls
// that arrive together share a pipeline on one of a few connections, every call
// has a deadline, and a cluster's redirections and failovers are followed.
package redis

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	// workers is the number of pipelines under way, and of connections to a node.
	workers = 4
	// PipelineLength is the number of commands at which a pipeline takes no more calls.
	PipelineLength = 256
	maxRedirects   = 5
)

// ErrClosed is the error of calls after Close.
var ErrClosed = errors.New("the Redis client is closed")

// A Client is safe for concurrent use.
type Client struct {
	config  Config
	pool    pool
	nodes   topology
	calls   chan *call
	closed  chan struct{}
	close   sync.Once
	working sync.WaitGroup
}

type call struct {
	commands []Command
	replies  []Reply
	deadline time.Time
	done     chan struct{}
}

// A request is one command of a call, on its way.
type request struct {
	Command
	reply  *Reply
	addr   string
	asking bool // it was sent on by ASK
}

// New returns a client that connects when it is first used.
func New(config Config) *Client {
	c := &Client{config: config, calls: make(chan *call), closed: make(chan struct{})}
	c.pool.config = &c.config
	c.nodes = topology{pool: &c.pool, seeds: config.Addrs, cluster: config.Cluster, stale: true}
	for range workers {
		c.working.Go(c.work)
	}
	return c
}

// Do runs commands and returns a reply for each, within the timeout. The error
// is that of the first reply that has one. A command that got no reply may have run.
func (c *Client) Do(commands ...Command) ([]Reply, error) {
	call := &call{commands, make([]Reply, len(commands)), time.Now().Add(c.config.Timeout), make(chan struct{})}
	select {
	case c.calls <- call:
		<-call.done
	case <-c.closed:
		for i := range call.replies {
			call.replies[i].Err = ErrClosed
		}
	}
	for _, reply := range call.replies {
		if reply.Err != nil {
			return call.replies, reply.Err
		}
	}
	return call.replies, nil
}

// Spread returns keys that start with prefix, one on each master as the cluster is now.
func (c *Client) Spread(prefix string) ([]string, error) {
	c.nodes.doubt()
	if err := c.nodes.refresh(time.Now().Add(c.config.Timeout)); err != nil {
		return nil, err
	}
	return c.nodes.spread(prefix), nil
}

// Close waits for the calls under way and closes the connections.
func (c *Client) Close() {
	c.close.Do(func() { close(c.closed) })
	c.working.Wait()
	c.pool.drop()
}

func (c *Client) work() {
	for {
		select {
		case first := <-c.calls:
			calls := c.batch(first)
			var requests []request
			for _, call := range calls {
				for i, command := range call.commands {
					requests = append(requests, request{Command: command, reply: &call.replies[i]})
				}
			}
			c.run(requests, first.deadline)
			for _, call := range calls {
				close(call.done)
			}
		case <-c.closed:
			return
		}
	}
}

// batch adds the calls that are waiting already. It never waits for more.
func (c *Client) batch(first *call) []*call {
	calls := []*call{first}
	for n := len(first.commands); n < PipelineLength; {
		select {
		case next := <-c.calls:
			calls, n = append(calls, next), n+len(next.commands)
		default:
			return calls
		}
	}
	return calls
}

// run gives every request a reply, following redirections.
func (c *Client) run(requests []request, deadline time.Time) {
	// Without a new map the old one, or any node, will redirect us or fail in its own words.
	_ = c.nodes.refresh(deadline)
	for i := range requests {
		requests[i].addr = c.nodes.owner(requests[i].Key)
	}
	for redirects := 0; len(requests) > 0 && redirects <= maxRedirects; redirects++ {
		byNode := make(map[string][]request)
		for _, r := range requests {
			byNode[r.addr] = append(byNode[r.addr], r)
		}
		var others sync.WaitGroup
		for addr, share := range byNode {
			if addr != requests[0].addr {
				others.Go(func() { c.send(share, deadline) })
			}
		}
		c.send(byNode[requests[0].addr], deadline)
		others.Wait()
		requests = c.redirected(requests)
	}
}

// send takes requests for one node.
func (c *Client) send(requests []request, deadline time.Time) {
	commands := make([][]string, 0, len(requests))
	for _, r := range requests {
		if r.asking {
			commands = append(commands, []string{"ASKING"})
		}
		commands = append(commands, r.Args)
	}
	replies, err := c.pool.exchange(requests[0].addr, deadline, commands...)
	for _, r := range requests {
		if err != nil {
			*r.reply = Reply{Err: fmt.Errorf("%s: %w", r.addr, err)}
			continue
		}
		if r.asking {
			replies = replies[1:]
		}
		*r.reply, replies = replies[0], replies[1:]
	}
}

// redirected returns the requests that have to go elsewhere, and learns from the failed ones.
func (c *Client) redirected(requests []request) []request {
	var again []request
	for _, r := range requests {
		if r.reply.Err == nil {
			continue
		}
		refusal, _ := r.reply.Err.(Error)
		if addr, ok := redirection(refusal, r.addr); ok {
			if r.addr, r.asking = addr, refusal.code() == "ASK"; !r.asking {
				c.nodes.moved()
			}
			again = append(again, r)
			continue
		}
		c.nodes.doubt()
		// A demoted master refuses writes, in words that differ between versions,
		// while its name may already lead to the new one.
		if refusal != "" {
			c.pool.drop()
		}
	}
	return again
}
