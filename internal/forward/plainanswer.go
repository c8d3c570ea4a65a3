package forward

import (
	"bufio"
	"bytes"
	"io"
	"net/http"
	"net/http/httputil"
	"net/textproto"
	"strconv"
	"strings"
)

// readPlainAnswer returns what http.ReadResponse would for an everyday answer to
// a GET: its head has all arrived, is written as RFC 9112 asks, and frames a body
// in just one way. For any other it returns nil, and has read nothing.
func readPlainAnswer(in *bufio.Reader, r *http.Request) *http.Response {
	arrived, _ := in.Peek(in.Buffered())
	end := bytes.Index(arrived, []byte("\r\n\r\n"))
	if end < 0 || r.Method != http.MethodGet {
		return nil
	}
	line, fields, _ := strings.Cut(string(arrived[:end]), "\r\n")
	status, code := plainStatus(line)
	if code < 200 || code == http.StatusNoContent || code == http.StatusNotModified {
		return nil
	}
	h := plainFields(fields)
	if h == nil {
		return nil
	}
	res := &http.Response{Status: status, StatusCode: code, Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1, Header: h, Request: r}
	switch length, coding := h["Content-Length"], h["Transfer-Encoding"]; {
	case len(length) == 1 && coding == nil:
		n, err := strconv.ParseUint(length[0], 10, 63)
		if err != nil {
			return nil
		}
		if res.ContentLength, res.Body = int64(n), http.NoBody; n > 0 {
			res.Body = &sizedBody{io.LimitedReader{R: in, N: int64(n)}}
		}
	case length == nil && len(coding) == 1 && coding[0] == "chunked":
		delete(h, "Transfer-Encoding")
		res.ContentLength, res.TransferEncoding = -1, coding
		res.Body = &chunkedBody{in: in, chunks: httputil.NewChunkedReader(in), res: res}
	default:
		return nil
	}
	in.Discard(end + len("\r\n\r\n"))
	return res
}

// plainStatus returns a code of 0 for a status line that is not plain.
func plainStatus(line string) (status string, code int) {
	status, ok := strings.CutPrefix(line, "HTTP/1.1 ")
	digits, _, _ := strings.Cut(status, " ")
	if !ok || len(digits) != 3 || !isText(status) {
		return "", 0
	}
	code, _ = strconv.Atoi(digits)
	return status, code
}

// plainFields returns nil if a line is not plain, or is one that net/http acts on.
func plainFields(lines string) http.Header {
	values := make([]string, strings.Count(lines, "\n")+1)
	h := make(http.Header, len(values))
	for i := 0; lines != ""; i++ {
		var line string
		line, lines, _ = strings.Cut(lines, "\r\n")
		name, value, ok := strings.Cut(line, ":")
		if !ok || !isWord(name, "_") || !isText(value) {
			return nil
		}
		name, values[i] = http.CanonicalHeaderKey(name), textproto.TrimString(value)
		if name == "Trailer" || name == "Pragma" || name == "Connection" && values[i] != "keep-alive" {
			return nil
		}
		if earlier := h[name]; earlier != nil {
			h[name] = append(earlier, values[i])
		} else {
			h[name] = values[i : i+1 : i+1]
		}
	}
	return h
}

// A sizedBody has a Content-Length. Its last bytes come with io.EOF.
type sizedBody struct{ rest io.LimitedReader }

func (b *sizedBody) Read(p []byte) (int, error) {
	n, err := b.rest.Read(p)
	switch {
	case b.rest.N == 0:
		err = io.EOF
	case err == io.EOF:
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

func (*sizedBody) Close() error { return nil }

// A chunkedBody ends with a trailer, which it gives to res. It is not to be read after an error.
type chunkedBody struct {
	in     *bufio.Reader
	chunks io.Reader
	res    *http.Response
}

func (b *chunkedBody) Read(p []byte) (int, error) {
	n, err := b.chunks.Read(p)
	if err != io.EOF {
		return n, err
	}
	// The trailer has to fit the buffer.
	for size := 2; ; size++ {
		switch trailer, err := b.in.Peek(size); {
		case err != nil:
			return n, io.ErrUnexpectedEOF
		case string(trailer) == "\r\n":
			b.in.Discard(size)
			return n, io.EOF
		case bytes.HasSuffix(trailer, []byte("\r\n\r\n")):
			fields, err := textproto.NewReader(b.in).ReadMIMEHeader()
			if err != nil {
				return n, err
			}
			b.res.Trailer = http.Header(fields)
			return n, io.EOF
		}
	}
}

func (*chunkedBody) Close() error { return nil }
