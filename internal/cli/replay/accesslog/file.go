package accesslog

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"powxy/internal/textfile"
)

const (
	firstBuffer = 16 << 10
	maxLine     = 256 << 10

	// A file is given up if this much of its start holds no good line.
	patienceLines, patienceBytes = 100_000, 64 << 20
)

var errLong = fmt.Errorf("longer than %s", textfile.FormatSize(maxLine))

// A file is a log that is being read, and its next entry.
type file struct {
	name   string
	order  int // among the files, to settle ties
	in     io.Reader
	parser parser
	entry  Entry

	buffer []byte // holds the start of a line that has not ended
	text   string // whole lines that have been read
	err    error  // that ended the reading

	line, size int
	good, bad  int
}

// advance reads the next good line into f.entry. It returns io.EOF after the last.
func (f *file) advance(bad func(f *file, line string, why error)) error {
	for f.good > 0 || f.line < patienceLines && f.size < patienceBytes {
		line, err := f.nextLine()
		if err == nil && line == "" {
			continue
		} else if err == nil {
			err = f.parser.parse(line, &f.entry)
		} else if err != errLong {
			break
		}
		if err == nil {
			f.good++
			return nil
		}
		f.bad++
		bad(f, line, err)
	}
	switch {
	case errors.Is(f.err, io.ErrUnexpectedEOF):
		return fmt.Errorf("it is cut short after line %d", f.line)
	case f.err != nil && f.err != io.EOF:
		return fmt.Errorf("reading stopped after line %d: %w", f.line, f.err)
	case f.good == 0 && (f.bad > 0 || f.err == nil):
		return errors.New("no line is a request in a known format; those are " + Formats)
	}
	return io.EOF
}

// nextLine makes one string of each bufferful, and not of each line.
func (f *file) nextLine() (string, error) {
	for f.text == "" {
		if f.err != nil {
			return "", f.err
		}
		if err := f.fill(); err != nil {
			f.line++
			return "", err
		}
	}
	var line string
	line, f.text, _ = strings.Cut(f.text, "\n")
	f.line++
	// A log that was truncated under its writer starts with NULs.
	return strings.TrimFunc(line, func(r rune) bool { return r <= ' ' || r == '\ufeff' }), nil
}

func (f *file) fill() error {
	tooLong := false
	for {
		if size := cap(f.buffer); len(f.buffer) == maxLine {
			kept := bytes.TrimLeft(f.buffer, "\x00")
			if len(kept) == maxLine {
				tooLong, kept = true, nil
			}
			f.buffer = append(f.buffer[:0], kept...)
		} else if len(f.buffer) == size {
			f.buffer = append(make([]byte, 0, max(2*size, firstBuffer)), f.buffer...)
		}
		start := len(f.buffer)
		n, err := f.in.Read(f.buffer[start:cap(f.buffer)])
		f.buffer, f.err, f.size = f.buffer[:start+n], err, f.size+n
		end := bytes.LastIndexByte(f.buffer[start:], '\n') + 1
		switch {
		case err == io.EOF:
			end = len(f.buffer)
		case end > 0:
			end += start
		case err == nil && (f.good > 0 || f.size < patienceBytes):
			continue
		default:
			tooLong = err == nil
		}
		f.text = string(f.buffer[:end])
		f.buffer = append(f.buffer[:0], f.buffer[end:]...)
		if tooLong {
			_, f.text, _ = strings.Cut(f.text, "\n")
			return errLong
		}
		return nil
	}
}
