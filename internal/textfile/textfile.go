// Package textfile reads what operators write: it decodes a file however their
// editor saved it, splits it into lines and words, and suggests the word that a
// typo meant. Every file of settings is read through it.
//
// It may import no other subject.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// A Line is one setting and the place it came from, such as "powxy.conf:12".
type Line struct {
	Place string
	Text  string
}

// Errorf returns an error that starts with the line's place.
func (l Line) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", l.Place, fmt.Errorf(format, args...))
}

// Beside returns the path of a file that the line names. It prefers one next to
// the line's own file, since a service's working directory is seldom that one.
func (l Line) Beside(file string) string {
	colon := strings.LastIndexByte(l.Place, ':')
	if colon < 0 || filepath.IsAbs(file) {
		return file
	}
	beside := filepath.Join(filepath.Dir(l.Place[:colon]), file)
	if _, err := os.Stat(beside); err != nil {
		return file
	}
	return beside
}

// Read returns the decoded text of a file of at most limit bytes.
func Read(path string, limit int64) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err != nil {
		return "", err
	}
	if int64(len(data)) > limit {
		return "", fmt.Errorf("%s is larger than the limit of %s", path, FormatSize(limit))
	}
	text, err := Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode turns UTF-8 or UTF-16, with or without a byte-order mark, into a
// string whose lines end in "\n". Bytes of a legacy code page are left in
// place, since they do no harm in a comment; Line.CheckEncoding finds the rest.
func Decode(data []byte) (string, error) {
	text := string(data)
	if order := utf16Order(data); order != nil {
		if len(data)%2 != 0 {
			return "", errors.New("the UTF-16 text is cut short; save the file again as UTF-8")
		}
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	if strings.Contains(text, "\x00") {
		return "", errors.New("this is not UTF-8 or UTF-16 text; save the file as UTF-8")
	}
	// Joining files with cat leaves marks in the middle; DOS ends a file with Ctrl-Z.
	text = strings.TrimSuffix(strings.ReplaceAll(text, "\ufeff", ""), "\x1a")
	return strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n"), nil
}

// utf16Order returns nil unless data is UTF-16. Without a mark it relies on
// the first character being ASCII, as it is in all our formats.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}), data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}), data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	}
	return nil
}

// CheckEncoding refuses a line in a legacy code page, whose meaning would be a guess.
func (l Line) CheckEncoding() error {
	if !utf8.ValidString(l.Text) {
		return l.Errorf("%q is not UTF-8; save the file as UTF-8", l.Text)
	}
	return nil
}
