package redis

import (
	"bufio"
	"fmt"
	"net"
	"strings"
	"testing"

	"powxy/test/rig"
)

// What Redis 6.2.6 answers, which no other test runs. It wraps each error of a script.
const (
	redis6         = "ERR Error running script (call to f_a8e045687019c1230c01d4717e0579b12b1a1b50): @user_script:1: @user_script: 1: "
	redis6ReadOnly = redis6 + "-READONLY You can't write against a read only replica."
	redis6Denied   = redis6 + "The user executing the script can't run this command or subcommand"
	redis6Unknown  = redis6 + "Unknown Redis command called from Lua script"
)

func TestRedis6IsLeftWhenItIsDemoted(t *testing.T) {
	listener := rig.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	go func() {
		for _, reply := range []string{"-" + redis6ReadOnly, "+the new master"} {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				for reader := bufio.NewReader(conn); ; fmt.Fprint(conn, reply, "\r\n") {
					if _, err := readReply(reader); err != nil {
						return
					}
				}
			}()
		}
	}()
	client := New(Config{Addrs: []string{listener.Addr().String()}, Timeout: rig.Patience})
	defer client.Close()
	write := Command{Args: []string{"EVAL", "return redis.call('SET', 'k', 1)", "0"}}
	if _, err := client.Do(write); err != Error(redis6ReadOnly) || client.Diagnose(err) != "" {
		t.Fatalf("got %v, which has to count as passing", err)
	}
	if replies, _ := client.Do(write); replies[0].Text != "the new master" {
		t.Errorf("got %+v", replies)
	}
}

func TestRedis6IsUnderstoodWhenItForbidsACommand(t *testing.T) {
	for _, refusal := range []Error{redis6Denied, redis6Unknown} {
		if got := advice(refusal); !strings.Contains(got, "allow EVAL") {
			t.Errorf("%s: got %q", refusal, got)
		}
	}
}
