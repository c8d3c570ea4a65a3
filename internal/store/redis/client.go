// Package redis is a small client for Redis and Redis Cluster. Calls that arrive
// together share a pipeline on one of a few connections, every call has a
// deadline, and a cluster's redirections and failovers are followed.
package redis

import (
	"crypto/tls"
	"errors"
	"fmt"
	"strings"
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

// An errand is one command of a call, on its way.
type errand struct {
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
			calls := c.gather(first)
			var errands []errand
			for _, call := range calls {
				for i, command := range call.commands {
					errands = append(errands, errand{Command: command, reply: &call.replies[i]})
				}
			}
			c.run(errands, first.deadline)
			for _, call := range calls {
				close(call.done)
			}
		case <-c.closed:
			return
		}
	}
}

// gather adds the calls that are waiting already. It never waits for more.
func (c *Client) gather(first *call) []*call {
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

// run gives every errand a reply, following redirections.
func (c *Client) run(errands []errand, deadline time.Time) {
	// Without a new map the old one, or any node, will redirect us or fail in its own words.
	_ = c.nodes.refresh(deadline)
	for i := range errands {
		errands[i].addr = c.nodes.owner(errands[i].Key)
	}
	for redirects := 0; len(errands) > 0 && redirects <= maxRedirects; redirects++ {
		byNode := make(map[string][]errand)
		for _, e := range errands {
			byNode[e.addr] = append(byNode[e.addr], e)
		}
		var others sync.WaitGroup
		for addr, share := range byNode {
			if addr != errands[0].addr {
				others.Go(func() { c.send(share, deadline) })
			}
		}
		c.send(byNode[errands[0].addr], deadline)
		others.Wait()
		errands = c.redirected(errands)
	}
}

// send takes errands for one node.
func (c *Client) send(errands []errand, deadline time.Time) {
	commands := make([][]string, 0, len(errands))
	for _, e := range errands {
		if e.asking {
			commands = append(commands, []string{"ASKING"})
		}
		commands = append(commands, e.Args)
	}
	replies, err := c.pool.exchange(errands[0].addr, deadline, commands...)
	for _, e := range errands {
		if err != nil {
			*e.reply = Reply{Err: fmt.Errorf("%s: %w", e.addr, err)}
			continue
		}
		if e.asking {
			replies = replies[1:]
		}
		*e.reply, replies = replies[0], replies[1:]
	}
}

// redirected returns the errands that have to go elsewhere, and learns from the failed ones.
func (c *Client) redirected(errands []errand) []errand {
	var again []errand
	for _, e := range errands {
		if e.reply.Err == nil {
			continue
		}
		refusal, _ := e.reply.Err.(Error)
		if addr, ok := redirection(refusal, e.addr); ok {
			if e.addr, e.asking = addr, refusal.code() == "ASK"; !e.asking {
				c.nodes.moved()
			}
			again = append(again, e)
			continue
		}
		c.nodes.doubt()
		if refusal.code() == "READONLY" { // after a failover the name may lead to the new master
			c.pool.drop()
		}
	}
	return again
}

// Advice returns the likely fix for an error that waiting will not mend, else "".
func Advice(err error) string {
	var refusal Error
	var untrusted *tls.CertificateVerificationError
	errors.As(err, &refusal)
	says := func(text string) bool { return strings.Contains(string(refusal), text) }
	switch {
	case errors.As(err, &untrusted):
		return "use the name in the server's certificate, and name its authority with -store-ca"
	case errors.Is(err, errProtocol):
		return "check the port"
	case says("NOAUTH"), says("unauthenticated"):
		return "put the password in a file and name that with -store-password-file"
	case says("WRONGPASS"):
		return "check the user in the URL and the password in -store-password-file"
	case says("without any password configured"):
		return "leave out -store-password-file, or give Redis a password"
	case says("NOPERM"), says("executing the script can't"), says("unknown command"):
		return "allow EVAL, GET, SET and PTTL on the keys with our prefix, SELECT for a database and CLUSTER SLOTS and ASKING for a cluster"
	case says("DENIED"):
		return "give Redis a password, or connect over loopback"
	case says("DB index"), says("SELECT is not allowed"):
		return "choose a database that the server has"
	case says("cluster support disabled"):
		return "this is a single server; leave -cluster out of the URL"
	}
	return ""
}
