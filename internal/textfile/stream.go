package textfile

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

const streamBuffer = 64 << 10

// Unpack returns the content of r, which may be packed with gzip or bzip2. It
// goes by the first bytes, and names the other packings in an error.
func Unpack(r io.Reader) (*bufio.Reader, error) {
	in := bufio.NewReaderSize(r, streamBuffer)
	switch head, err := in.Peek(6); {
	case err != nil && err != io.EOF:
		return nil, err
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		unpacked, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("the gzip header is damaged: %w", err)
		}
		in = bufio.NewReaderSize(unpacked, streamBuffer)
	case bytes.HasPrefix(head, []byte("BZh")) && bytes.HasSuffix(head, []byte("1A")):
		in = bufio.NewReaderSize(bzip2.NewReader(in), streamBuffer)
	}
	head, err := in.Peek(512)
	if err != nil && err != io.EOF && len(head) == 0 {
		return nil, err
	} else if err != nil && err != io.EOF {
		// Peek reports an error once; whoever reads that far has to meet it again.
		return bufio.NewReaderSize(io.MultiReader(bytes.NewReader(head), failed{err}), streamBuffer), nil
	}
	for _, packing := range []struct {
		name, magic string
		at          int
	}{{"tar", "ustar\x00", 257}, {"tar", "ustar  \x00", 257}, {"zip", "PK\x03\x04", 0}, {"xz", "\xfd7zXZ", 0}, {"zstd", "\x28\xb5\x2f\xfd", 0}} {
		if len(head) > packing.at && bytes.HasPrefix(head[packing.at:], []byte(packing.magic)) {
			return nil, fmt.Errorf("this is a %s archive; unpack it first", packing.name)
		}
	}
	return in, nil
}

type failed struct{ err error }

func (f failed) Read([]byte) (int, error) { return 0, f.err }

// AsUTF8 is Decode for text too long to hold: it turns UTF-16 into UTF-8 as it
// is read. Byte-order marks and line ends are left to the caller.
func AsUTF8(in *bufio.Reader) io.Reader {
	head, _ := in.Peek(2)
	if order := utf16Order(head); order != nil {
		return &utf16Reader{in: in, order: order}
	}
	return in
}

type utf16Reader struct {
	in      *bufio.Reader
	order   binary.ByteOrder
	pending bytes.Buffer
}

func (u *utf16Reader) Read(p []byte) (int, error) {
	for u.pending.Len() < len(p) {
		units, err := u.in.Peek(4)
		if len(units) < 2 && u.pending.Len() == 0 {
			return 0, err
		} else if len(units) < 2 {
			break
		}
		c, size := rune(u.order.Uint16(units)), 2
		if len(units) == 4 {
			if pair := utf16.DecodeRune(c, rune(u.order.Uint16(units[2:]))); pair != utf8.RuneError {
				c, size = pair, 4
			}
		}
		u.in.Discard(size)
		u.pending.WriteRune(c)
	}
	return u.pending.Read(p)
}
