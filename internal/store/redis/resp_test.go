package redis

import (
	"bufio"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
)

func parse(text string) (Reply, error) {
	return readReply(bufio.NewReader(iotest.OneByteReader(strings.NewReader(text))))
}

var goodReplies = map[string]Reply{
	"+OK\r\n":                   {Text: "OK"},
	"-MOVED 1 h:1\r\n":          {Err: Error("MOVED 1 h:1")},
	":-9223372036854775808\r\n": {Int: -1 << 63},
	"$4\r\na\r\nb\r\n":          {Text: "a\r\nb"},
	"$0\r\n\r\n":                {},
	"$-1\r\n":                   {Null: true},
	"*-1\r\n":                   {Null: true},
	"*2\r\n:1\r\n*1\r\n+x\r\n":  {Items: []Reply{{Int: 1}, {Items: []Reply{{Text: "x"}}}}},
}

func TestRepliesAreReadHoweverTheyArrive(t *testing.T) {
	for text, want := range goodReplies {
		if got, err := parse(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v; want %+v", text, got, err, want)
		}
		for cut := range len(text) {
			if _, err := parse(text[:cut]); !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Errorf("%q: got %v for a reply that is cut short", text[:cut], err)
			}
		}
	}
}

func TestMalformedAndOversizedRepliesAreRefused(t *testing.T) {
	for name, text := range map[string]string{
		"a web server":        "HTTP/1.1 400 Bad Request\r\n",
		"an empty line":       "\r\n",
		"a bare line feed":    "+OK\n",
		"no number":           ":x\r\n",
		"a negative length":   "$-2\r\n",
		"a wrong length":      "$1\r\nabc\r\n",
		"a huge string":       "$9223372036854775807\r\n",
		"a huge array":        "*9223372036854775807\r\n",
		"huge arrays in all":  "*200000\r\n*200000\r\n",
		"endless nesting":     strings.Repeat("*1\r\n", 100),
		"a line with no end":  "+" + strings.Repeat("x", 10000),
		"huge strings in all": "*2\r\n$3000000\r\n" + strings.Repeat("x", 3000000) + "\r\n$3000000\r\n",
	} {
		if _, err := readReply(bufio.NewReader(strings.NewReader(text))); !errors.Is(err, errProtocol) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func FuzzReply(f *testing.F) {
	for text := range goodReplies {
		f.Add(text)
	}
	f.Add("*1\r\n*4\r\n:0\r\n:16383\r\n*2\r\n$0\r\n\r\n:7000\r\n*2\r\n$3\r\n::1\r\n:7001\r\n")
	f.Add("-ASK 3999 ::1:6381\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		if echo, err := parse(string(appendCommand(nil, "ECHO", text))); err != nil || echo.Items[1].Text != text {
			t.Fatalf("as an argument it reads back as %+v, %v", echo, err)
		}
		reply, err := parse(text)
		if err != nil {
			return
		}
		refusal, _ := reply.Err.(Error)
		addr, redirected := redirection(refusal, "seed:1")
		spans, members, _ := parseSlots(reply, "seed:1")
		nodes := topology{seeds: []string{"seed:1"}, spans: spans}
		if owner := nodes.owner(text); owner == "" {
			t.Fatalf("a key has no owner among %v", spans)
		}
		if redirected {
			members = append(members, addr)
		}
		for _, member := range members {
			if strings.HasPrefix(member, "/") {
				t.Fatalf("a node was taken for the socket %q", member)
			}
		}
	})
}
