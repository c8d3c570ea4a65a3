package forward

import (
	"bytes"
	"net/http"
	"net/textproto"
	"strings"
)

// mostFields keeps the sorting of a plain request's fields short.
const mostFields = 48

// appendPlainRequest appends the very bytes that r.Write writes for a GET or HEAD with
// no body. It reports false for a request that r.Write would complete, mend or refuse.
func appendPlainRequest(b []byte, r *http.Request) (_ []byte, plain bool) {
	target, agent := r.URL.RequestURI(), r.Header["User-Agent"]
	if !isWord(r.Host, "._:[]") || !isText(target) || len(agent) != 1 || len(r.Header) > mostFields ||
		r.Close || r.ContentLength != 0 || r.TransferEncoding != nil {
		return nil, false
	}
	start, lines := len(b), 2
	b = append(append(append(b, r.Method...), ' '), target...)
	b = appendField(append(b, " HTTP/1.1\r\n"...), "Host", r.Host)
	if agent[0] != "" {
		b, lines = appendField(b, "User-Agent", agent[0]), lines+1
	}
	for _, f := range sortedFields(make([]field, 0, mostFields), r.Header) {
		switch f.name {
		case "Host", "User-Agent", "Content-Length", "Transfer-Encoding", "Trailer":
			continue
		}
		if !isWord(f.name, "_") {
			return nil, false
		}
		for _, value := range f.values {
			b, lines = appendField(b, f.name, value), lines+1
		}
	}
	// No value may end its line early.
	plain = bytes.Count(b[start:], []byte{'\r'}) == lines && bytes.Count(b[start:], []byte{'\n'}) == lines
	return append(b, "\r\n"...), plain
}

type field struct {
	name   string
	values []string
}

func sortedFields(fields []field, h http.Header) []field {
	for name, values := range h {
		i := len(fields)
		for fields = append(fields, field{}); i > 0 && name < fields[i-1].name; i-- {
			fields[i] = fields[i-1]
		}
		fields[i] = field{name, values}
	}
	return fields
}

func appendField(b []byte, name, value string) []byte {
	b = append(append(b, name...), ": "...)
	return append(append(b, textproto.TrimString(value)...), "\r\n"...)
}

// isWord reports whether s is one or more of ASCII's letters and digits, "-" and the others.
func isWord(s, others string) bool {
	for _, c := range []byte(s) {
		if lower := c | 0x20; (lower < 'a' || lower > 'z') && (c < '0' || c > '9') && c != '-' && strings.IndexByte(others, c) < 0 {
			return false
		}
	}
	return s != ""
}

// isText reports whether s holds no control character.
func isText(s string) bool {
	for _, c := range []byte(s) {
		if c < ' ' || c == 0x7f {
			return false
		}
	}
	return true
}
