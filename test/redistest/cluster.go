package redistest

import (
	"net"
	"strconv"
	"testing"

	"powxy/test/rig"
)

// A Cluster has three masters, each with a third of the slots. The first has a replica.
type Cluster struct {
	Masters []*Server
	Replica *Server
}

// StartCluster runs a cluster and waits until it could survive FailOver.
func (p Program) StartCluster(t testing.TB) *Cluster {
	t.Helper()
	const masters, slots = 3, 16384
	var nodes []*Server
	for i := range masters + 1 {
		_, bus, _ := net.SplitHostPort(rig.FreeAddr())
		node := p.Start(t, "--cluster-enabled", "yes", "--cluster-port", bus, "--repl-diskless-sync-delay", "0", "--cluster-replica-validity-factor", "0")
		if i < masters {
			node.Do("CLUSTER", "SET-CONFIG-EPOCH", strconv.Itoa(i+1))
			node.Do("CLUSTER", "ADDSLOTSRANGE", strconv.Itoa(slots*i/masters), strconv.Itoa(slots*(i+1)/masters-1))
		}
		host, port, _ := net.SplitHostPort(node.Addr)
		for _, earlier := range nodes {
			earlier.Do("CLUSTER", "MEET", host, port, bus)
		}
		nodes = append(nodes, node)
	}
	c := &Cluster{nodes[:masters], nodes[masters]}
	first := c.Masters[0].ID()
	c.Replica.Await(first, "CLUSTER", "NODES")
	c.Replica.Do("CLUSTER", "REPLICATE", first)
	c.Replica.Await("master_link_status:up", "INFO", "replication")
	for _, node := range nodes {
		node.Await("cluster_state:ok", "CLUSTER", "INFO")
	}
	return c
}

// ID returns the name of a node in its cluster.
func (s *Server) ID() string { return s.Do("CLUSTER", "MYID").Text }

// URL returns the value for -store. It names only the master that FailOver kills.
func (c *Cluster) URL() string { return "redis-cluster://" + c.Masters[0].Addr + "?timeout=30s" }

// FailOver kills the first master, once its replica has all that it wrote, and
// returns when the cluster has promoted the replica by itself.
func (c *Cluster) FailOver() {
	const lastWrite = "{bar}last" // slot 5061 is the first master's
	lost, left := c.Masters[0], []*Server{c.Masters[1], c.Masters[2], c.Replica}
	setTimeout := func(ms string) {
		for _, node := range left {
			node.Do("CONFIG", "SET", "cluster-node-timeout", ms)
		}
	}
	setTimeout("1000")
	for _, node := range left {
		node.Await("slave "+lost.ID(), "CLUSTER", "NODES")
	}
	lost.Do("SET", lastWrite, "last", "EX", "600")
	rig.Eventually(lost.t, "the replica to catch up", func() bool {
		return len(c.Replica.Do("KEYS", lastWrite).Items) > 0
	})
	lost.Kill()
	c.Replica.Await("role:master", "INFO", "replication")
	setTimeout("15000")
	c.Masters[0], c.Replica = c.Replica, nil
}
