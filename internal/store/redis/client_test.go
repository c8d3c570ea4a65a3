package redis_test

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"powxy/internal/store/redis"
	"powxy/test/redistest"
	"powxy/test/rig"
)

func connect(t *testing.T, url string) *redis.Client {
	client := redis.New(rig.Must(redis.ParseURL(url)))
	t.Cleanup(client.Close)
	return client
}

func command(name, key string, args ...string) redis.Command {
	return redis.Command{Key: key, Args: append([]string{name, key}, args...)}
}

func do(t *testing.T, client *redis.Client, commands ...redis.Command) []redis.Reply {
	t.Helper()
	replies, err := client.Do(commands...)
	if err != nil {
		t.Fatal(err)
	}
	return replies
}

// info returns a number from the server's statistics, or 0.
func info(server *redistest.Server, label string) (n int) {
	_, rest, _ := strings.Cut(server.Do("INFO", "all").Text, "\n"+label)
	fmt.Sscanf(rest, "%d", &n)
	return n
}

func TestConcurrentCallsShareFewConnectionsAndGetTheirOwnReplies(t *testing.T) {
	t.Parallel()
	const callers, calls = 200, 20
	server := redistest.Start(t)
	client := connect(t, server.URL())
	before := info(server, "total_connections_received:")
	var wg sync.WaitGroup
	for caller := range callers {
		wg.Go(func() {
			for n := range int64(calls) {
				replies, err := client.Do(command("INCRBY", strconv.Itoa(caller), strconv.Itoa(caller)))
				if err != nil || replies[0].Int != (n+1)*int64(caller) {
					t.Errorf("caller %d, call %d: got %+v", caller, n, replies)
				}
			}
		})
	}
	wg.Wait()
	if made := info(server, "total_connections_received:") - before - 1; made > 4 {
		t.Errorf("%d connections", made)
	}
	if reads := info(server, "total_reads_processed:"); reads > callers*calls/2 {
		t.Errorf("%d calls took %d reads, so they were not pipelined", callers*calls, reads)
	}
}

func TestARefusedCommandLeavesItsNeighboursAlone(t *testing.T) {
	t.Parallel()
	client := connect(t, redistest.Start(t).URL())
	replies, err := client.Do(command("SET", "k", "text"), command("INCR", "k"), command("GET", "k"), command("GET", "none"))
	if !errors.As(err, new(redis.Error)) || replies[1].Err != err || replies[2].Text != "text" || !replies[3].Null {
		t.Errorf("got %+v, %v", replies, err)
	}
}

func TestConnectionsThatRedisClosedAreReplacedUnnoticed(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		server := program.Start(t)
		client := connect(t, server.URL())
		do(t, client, command("INCR", "n"))
		server.Do("CLIENT", "KILL", "TYPE", "normal")
		if got := do(t, client, command("INCR", "n"))[0].Int; got != 2 {
			t.Errorf("counted %d", got)
		}
	})
}

func TestALateReplyIsATimeoutAndNeverAnswersTheNextCall(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	server.Do("SET", "k", "right")
	client := connect(t, "redis://"+server.Addr+"?timeout=100ms")
	resume := server.Stall()
	if _, err := client.Do(command("INCR", "n")); !errors.Is(err, os.ErrDeadlineExceeded) && !os.IsTimeout(errors.Unwrap(err)) {
		t.Fatalf("got %v", err)
	}
	resume()
	rig.Eventually(t, "a reply", func() bool {
		replies, err := client.Do(command("GET", "k"))
		if err == nil && replies[0].Text != "right" {
			t.Fatalf("got %+v", replies)
		}
		return err == nil
	})
}

func TestCallsAfterCloseFail(t *testing.T) {
	client := redis.New(redis.Config{Addrs: []string{rig.FreeAddr()}, Timeout: time.Second})
	client.Close()
	if _, err := client.Do(command("GET", "k")); !errors.Is(err, redis.ErrClosed) {
		t.Errorf("got %v", err)
	}
}

func TestCluster(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		cluster := program.StartCluster(t)
		client := connect(t, cluster.URL())
		var sets, gets []redis.Command
		for n := range 300 {
			key := "key" + strconv.Itoa(n)
			sets, gets = append(sets, command("SET", key, key)), append(gets, command("GET", key))
		}
		readsAll := func(t *testing.T, client *redis.Client) {
			t.Helper()
			for i, reply := range do(t, client, gets...) {
				if reply.Text != gets[i].Key {
					t.Fatalf("%s holds %+v", gets[i].Key, reply)
				}
			}
		}

		t.Run("keys go straight to their masters", func(t *testing.T) {
			do(t, client, sets...)
			readsAll(t, client)
			for _, master := range cluster.Masters {
				if keys, moved := len(master.Keys()), info(master, "errorstat_MOVED:count="); keys == 0 || moved > 0 {
					t.Errorf("%s has %d keys and redirected %d", master.Addr, keys, moved)
				}
			}
		})
		t.Run("Spread reaches every master", func(t *testing.T) {
			for _, key := range rig.Must(client.Spread("spread")) {
				do(t, client, command("SET", key, "x"))
			}
			for _, master := range cluster.Masters {
				if keys := master.Do("KEYS", "spread*").Items; len(keys) != 1 {
					t.Errorf("%s has %v", master.Addr, keys)
				}
			}
		})
		t.Run("a dead seed is passed over", func(t *testing.T) {
			readsAll(t, connect(t, "redis-cluster://"+rig.FreeAddr()+","+cluster.Masters[2].Addr+"?timeout=30s"))
		})
		t.Run("a URL for a single server finds the cluster", func(t *testing.T) {
			readsAll(t, connect(t, cluster.Masters[1].URL()))
		})
		t.Run("a script follows a slot that moves", func(t *testing.T) {
			const key, slot = "{foo}", "12182"
			from, to := cluster.Masters[2], cluster.Masters[1]
			count := redis.Command{Key: key, Args: []string{"EVAL", "return redis.call('INCR', KEYS[1])", "1", key}}
			to.Do("CLUSTER", "SETSLOT", slot, "IMPORTING", from.ID())
			from.Do("CLUSTER", "SETSLOT", slot, "MIGRATING", to.ID())
			if replies := do(t, client, count, gets[0], count); replies[2].Int != 2 || info(from, "errorstat_ASK:count=") != 2 {
				t.Fatalf("while it moves: %+v", replies)
			}
			to.Do("CLUSTER", "SETSLOT", slot, "NODE", to.ID())
			from.Do("CLUSTER", "SETSLOT", slot, "NODE", to.ID())
			cluster.Masters[0].Do("CLUSTER", "SETSLOT", slot, "NODE", to.ID())
			for want := int64(3); want < 50; want++ {
				if got := do(t, client, count)[0].Int; got != want {
					t.Fatalf("after it moved: got %d, want %d", got, want)
				}
			}
			if moved := info(from, "errorstat_MOVED:count="); moved == 0 || moved > 10 {
				t.Errorf("redirected %d times", moved)
			}
		})
		t.Run("the replica takes over from the only seed", func(t *testing.T) {
			cluster.FailOver()
			rig.Eventually(t, "all keys to be served", func() bool {
				_, err := client.Do(gets...)
				return err == nil
			})
			readsAll(t, client)
		})
	})
}
