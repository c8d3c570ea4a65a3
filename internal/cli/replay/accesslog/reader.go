package accesslog

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"
	"strings"
	"sync/atomic"

	"powxy/internal/textfile"
)

const (
	// Stdin is the name that stands for standard input.
	Stdin = "-"

	keptBadLines = 3
	keptOfLine   = 200
)

// A Reader merges logs. Its counts are complete when Entries has ended.
type Reader struct {
	Size int64 // of the files as they are stored, or 0 if one is a pipe

	BadLines int
	FirstBad []BadLine
	Faults   []error // of files that could not be read, or not to the end

	files  []*file
	opened []*os.File
	read   atomic.Int64
}

// A BadLine is one that was not understood.
type BadLine struct {
	File   string `json:"file"`
	Line   int    `json:"line"`
	Reason string `json:"reason"`
	Text   string `json:"text"` // its start
}

// Open opens the named logs. A log that is named twice is read once.
func Open(names []string, stdin *os.File) (*Reader, error) {
	r, piped := new(Reader), false
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		in, err := stdin, error(nil)
		if name == Stdin {
			name = "standard input"
		} else if in, err = os.Open(name); err != nil {
			r.Close()
			return nil, err
		} else {
			r.opened = append(r.opened, in)
		}
		info, err := in.Stat()
		if err == nil && info.IsDir() {
			err = fmt.Errorf("%s is a folder; name the logs in it", name)
		}
		if err != nil {
			r.Close()
			return nil, err
		}
		r.Size, piped = r.Size+info.Size(), piped || !info.Mode().IsRegular()
		r.files = append(r.files, &file{name: name, order: len(r.files), in: counter{in, &r.read}})
	}
	if piped {
		r.Size = 0
	}
	return r, nil
}

// Close closes the files.
func (r *Reader) Close() {
	for _, f := range r.opened {
		f.Close()
	}
}

// Progress returns how much of Size has been read. Any goroutine may ask.
func (r *Reader) Progress() int64 { return r.read.Load() }

type counter struct {
	io.Reader
	total *atomic.Int64
}

func (c counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.total.Add(int64(n))
	return n, err
}

// Entries yields the good lines, always from the file whose next is the oldest.
// An entry is valid until the next.
func (r *Reader) Entries() iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		var waiting []*file
		for _, f := range r.files {
			unpacked, err := textfile.Unpack(f.in)
			if errors.Is(err, io.ErrUnexpectedEOF) {
				err = errors.New("it is cut short")
			}
			if err != nil {
				r.Faults = append(r.Faults, fmt.Errorf("%s: %w", f.name, err))
			} else if f.in = textfile.AsUTF8(unpacked); r.advance(f) {
				waiting = append(waiting, f)
			}
		}
		slices.SortFunc(waiting, compare)
		for len(waiting) > 0 {
			f := waiting[0]
			if !yield(&f.entry) {
				return
			}
			if !r.advance(f) {
				waiting = waiting[1:]
				continue
			}
			for i := 1; i < len(waiting) && compare(f, waiting[i]) > 0; i++ {
				waiting[i-1], waiting[i] = waiting[i], f
			}
		}
	}
}

func compare(a, b *file) int {
	return cmp.Or(a.entry.Time.Compare(b.entry.Time), cmp.Compare(a.order, b.order))
}

func (r *Reader) advance(f *file) bool {
	before := f.size
	err := f.advance(r.noteBad)
	f.entry.Size = f.size - before
	if err != nil && err != io.EOF {
		r.Faults = append(r.Faults, fmt.Errorf("%s: %w", f.name, err))
	}
	return err == nil
}

func (r *Reader) noteBad(f *file, line string, why error) {
	if r.BadLines++; len(r.FirstBad) < keptBadLines {
		r.FirstBad = append(r.FirstBad, BadLine{f.name, f.line, why.Error(), strings.Clone(line[:min(len(line), keptOfLine)])})
	}
}
