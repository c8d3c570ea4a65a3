package redis

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// A Command is one request.
type Command struct {
	Key  string   // the key among Args, which decides the node of a cluster
	Args []string // the command's name first
}

// A Reply is one value of the protocol, RESP2. Its type decides which field is set.
type Reply struct {
	Err   error // an Error from the server, or why there was no reply
	Null  bool
	Text  string
	Int   int64
	Items []Reply
}

// An Error is an error reply, such as "WRONGPASS invalid username-password pair".
type Error string

func (e Error) Error() string { return string(e) }

func (e Error) code() string {
	code, _, _ := strings.Cut(string(e), " ")
	return code
}

var errProtocol = errors.New("the answer is not in Redis's protocol")

// The limits of one reply. The largest that we ask for is a cluster's slot map.
const (
	maxReplyBytes  = 4 << 20
	maxReplyValues = 1 << 18
	maxReplyDepth  = 8
)

func appendCommand(b []byte, args ...string) []byte {
	b = append(strconv.AppendInt(append(b, '*'), int64(len(args)), 10), "\r\n"...)
	for _, arg := range args {
		b = append(strconv.AppendInt(append(b, '$'), int64(len(arg)), 10), "\r\n"...)
		b = append(append(b, arg...), "\r\n"...)
	}
	return b
}

// readReply returns an error only if the stream is of no further use.
func readReply(r *bufio.Reader) (Reply, error) {
	p := parser{r, maxReplyBytes, maxReplyValues}
	return p.value(0)
}

// A parser reads one reply, and counts down what that may still take.
type parser struct {
	r             *bufio.Reader
	bytes, values int64
}

func (p *parser) value(depth int) (Reply, error) {
	line, err := p.r.ReadSlice('\n')
	if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
		return Reply{}, err
	}
	p.bytes -= int64(len(line))
	line, ended := bytes.CutSuffix(line, []byte("\r\n"))
	if !ended || len(line) == 0 || p.bytes < 0 {
		return Reply{}, errProtocol
	}
	kind, rest := line[0], string(line[1:])
	switch kind {
	case '+':
		return Reply{Text: rest}, nil
	case '-':
		return Reply{Err: Error(rest)}, nil
	}
	n, err := strconv.ParseInt(rest, 10, 64)
	switch {
	case err != nil:
	case kind == ':':
		return Reply{Int: n}, nil
	case n == -1 && (kind == '$' || kind == '*'):
		return Reply{Null: true}, nil
	case kind == '$' && n >= 0 && n <= p.bytes:
		return p.text(n)
	case kind == '*' && n >= 0 && n <= p.values && depth < maxReplyDepth:
		return p.array(n, depth)
	}
	return Reply{}, fmt.Errorf("%w: %.40q", errProtocol, line)
}

func (p *parser) text(n int64) (Reply, error) {
	p.bytes -= n
	text := make([]byte, n+2)
	if _, err := io.ReadFull(p.r, text); err != nil {
		return Reply{}, err
	}
	if string(text[n:]) != "\r\n" {
		return Reply{}, errProtocol
	}
	return Reply{Text: string(text[:n])}, nil
}

func (p *parser) array(n int64, depth int) (Reply, error) {
	p.values -= n
	items := make([]Reply, 0, min(n, 8))
	for range n {
		item, err := p.value(depth + 1)
		if err != nil {
			return Reply{}, err
		}
		items = append(items, item)
	}
	return Reply{Items: items}, nil
}
