package forward

import (
	"bufio"
	"bytes"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
)

// isWrittenPlainly also checks that a plain request is written as net/http writes it.
// Fields are "name:value", with "|" between them.
func isWrittenPlainly(t *testing.T, host, path, query, fields string) bool {
	r := &http.Request{Method: "GET", Host: host, URL: &url.URL{Scheme: "http", Host: "upstream", Opaque: path, RawQuery: query}, Header: http.Header{}}
	for field := range strings.SplitSeq(fields, "|") {
		name, value, _ := strings.Cut(field, ":")
		r.Header[name] = append(r.Header[name], value)
	}
	got, plain := appendPlainRequest(nil, r)
	var want bytes.Buffer
	if err := r.Write(&want); plain && (err != nil || !bytes.Equal(got, want.Bytes())) {
		t.Errorf("wrote %q, and net/http %q, %v", got, &want, err)
	}
	return plain
}

var requests = []struct {
	name, host, path, query, fields string
	plain                           bool
}{
	{"a browser's", "forge.test", "/o/r", "", "User-Agent:Mozilla/5.0 (X11)|Cookie:a=1|Accept:text/html|Accept-Language:en|Cookie:b=2", true},
	{"no agent, and an address for a host", "[::1]:80", "/", "p=r.git;a=%", "User-Agent:|Empty:", true},
	{"fields that net/http leaves out", "h", "/", "", "User-Agent:git|Content-Length:0|Transfer-Encoding:chunked|Trailer:A|Host:other", true},
	{"spaces and other bytes", "h", "/\xff", "", "User-Agent: a\t|X_Y:\t\xc3\xa9 \x00", true},
	{"no host", "", "/", "", "User-Agent:a", false},
	{"a host that needs punycode", "bücher.test", "/", "", "User-Agent:a", false},
	{"a host with a zone", "[fe80::1%eth0]", "/", "", "User-Agent:a", false},
	{"a line break in the host", "h\r\nX: y", "/", "", "User-Agent:a", false},
	{"a line break in the query", "h", "/", "a\r\nX: y", "User-Agent:a", false},
	{"a line break in a name", "h", "/", "", "User-Agent:a|X\r\nY:z", false},
	{"a line break in a value", "h", "/", "", "User-Agent:a|X:1\r\nY: 2", false},
	{"half of one in the agent", "h", "/", "", "User-Agent:a\rb", false},
	{"the other half in a value", "h", "/", "", "User-Agent:a|X:1\n2", false},
	{"two agents", "h", "/", "", "User-Agent:a|User-Agent:b", false},
	{"an empty name", "h", "/", "", "User-Agent:a|:b", false},
}

func TestOnlyAnEverydayRequestIsWrittenPlainly(t *testing.T) {
	for _, r := range requests {
		if isWrittenPlainly(t, r.host, r.path, r.query, r.fields) != r.plain {
			t.Errorf("%s: want plain to be %t", r.name, r.plain)
		}
	}
	many := "User-Agent:a"
	for i := range mostFields {
		many += "|" + strings.Repeat("X", i+1) + ":1"
	}
	if isWrittenPlainly(t, "h", "/", "", many) {
		t.Error("any number of fields is sorted by insertion")
	}
}

func FuzzPlainRequest(f *testing.F) {
	for _, r := range requests {
		f.Add(r.host, r.path, r.query, r.fields)
	}
	f.Fuzz(func(t *testing.T, host, path, query, fields string) { isWrittenPlainly(t, host, path, query, fields) })
}

// A reading is all that can be seen of an answer. What follows a broken one is never read.
type reading struct {
	head       http.Response
	body, rest string
	broken     bool
}

func readingOf(res *http.Response, in *bufio.Reader) reading {
	body, err := io.ReadAll(res.Body)
	seen := reading{head: *res, body: string(body), broken: err != nil}
	if res.Body != http.NoBody {
		seen.head.Body = nil
	}
	if !seen.broken {
		rest, _ := io.ReadAll(in)
		seen.rest = string(rest)
	}
	return seen
}

// isReadPlainly also checks that a plain answer reads as it does in net/http, and that
// any other is left whole. Its first bytes have arrived, and the others come one by one.
func isReadPlainly(t *testing.T, answer string, arrived int) bool {
	connect := func() *bufio.Reader {
		in := bufio.NewReaderSize(io.MultiReader(strings.NewReader(answer[:arrived]), iotest.OneByteReader(strings.NewReader(answer[arrived:]))), readBufferSize)
		in.Peek(1)
		return in
	}
	r, ours, theirs := &http.Request{Method: "GET"}, connect(), connect()
	res := readPlainAnswer(ours, r)
	if res == nil {
		if left, _ := io.ReadAll(ours); string(left) != answer {
			t.Errorf("of %q, %q is left", answer, left)
		}
		return false
	}
	usual, err := http.ReadResponse(theirs, r)
	if err != nil {
		t.Fatalf("net/http refuses %q: %v", answer, err)
	}
	if got, want := readingOf(res, ours), readingOf(usual, theirs); !reflect.DeepEqual(got, want) {
		t.Errorf("%q reads as\n%+v, and in net/http as\n%+v", answer, got, want)
	}
	return true
}

const (
	ok      = "HTTP/1.1 200 OK\r\n"
	sized   = "Content-Length: 2\r\n\r\nhi"
	chunked = "Transfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n"
)

var answers = []struct {
	name, text string
	plain      bool
}{
	{"nginx's", ok + "Server: nginx\r\nETag: \"1\"\r\nConnection: keep-alive\r\n" + sized + "next", true},
	{"repeated and empty fields", ok + "Set-Cookie: a\r\nX:\r\nset-cookie:  b \r\nY: \xff\r\n" + sized, true},
	{"no reason and no body", "HTTP/1.1 303\r\nContent-Length: 0\r\n\r\nnext", true},
	{"a body that breaks off", ok + "Content-Length: 3\r\n\r\nhi", true},
	{"chunks", ok + chunked + "\r\nnext", true},
	{"chunks that break off", ok + chunked, true},
	{"a trailer", ok + chunked + "Sum: 1\r\nSum: 2\r\n\r\nnext", true},
	{"a malformed trailer", ok + chunked + "Sum\r\n\r\n", true},
	{"a trailer of bare line feeds", ok + chunked + "\nnext", true},
	{"a trailer without end", ok + chunked + "Sum: " + strings.Repeat("1", readBufferSize) + "\r\n\r\n", true},
	{"an announced trailer", ok + "Trailer: Sum\r\n" + chunked + "\r\n", false},
	{"a length and chunks", ok + "Content-Length: 2\r\n" + chunked + "\r\n", false},
	{"two lengths", ok + "Content-Length: 1\r\n" + sized, false},
	{"a length with a sign", ok + "Content-Length: +2\r\n\r\nhi", false},
	{"a length past 63 bits", ok + "Content-Length: 9223372036854775808\r\n\r\n", false},
	{"another coding", ok + "Transfer-Encoding: gzip\r\n" + chunked + "\r\n", false},
	{"no framing", ok + "\r\nhi", false},
	{"a promise to close", ok + "Connection: close\r\n" + sized, false},
	{"a Pragma", ok + "Pragma: no-cache\r\n" + sized, false},
	{"a folded line", ok + "X: 1\r\n Y: 2\r\n" + sized, false},
	{"a space before the colon", ok + "Content-Length : 1\r\n" + sized, false},
	{"a bare line feed", ok + "X: 1\nContent-Length: 1\r\n" + sized, false},
	{"HTTP/1.0", "HTTP/1.0 200 OK\r\n" + sized, false},
	{"an interim answer", "HTTP/1.1 103 Early Hints\r\n" + sized, false},
	{"no content", "HTTP/1.1 204 No Content\r\n" + sized, false},
	{"not modified", "HTTP/1.1 304 Not Modified\r\n" + sized, false},
}

func TestOnlyAnEverydayAnswerIsReadPlainly(t *testing.T) {
	for _, a := range answers {
		head := strings.Index(a.text, "\r\n\r\n") + 4
		if isReadPlainly(t, a.text, len(a.text)) != a.plain || isReadPlainly(t, a.text, head) != a.plain {
			t.Errorf("%s: want plain to be %t", a.name, a.plain)
		}
		if isReadPlainly(t, a.text, head-1) {
			t.Errorf("%s: plain before its head has arrived", a.name)
		}
	}
}

func FuzzPlainAnswer(f *testing.F) {
	for _, a := range answers {
		f.Add(a.text, uint(0))
	}
	f.Fuzz(func(t *testing.T, answer string, late uint) {
		isReadPlainly(t, answer, len(answer)-int(late%uint(len(answer)+1)))
	})
}
