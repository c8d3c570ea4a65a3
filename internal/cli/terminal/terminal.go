// Package terminal shows things to a person: a line that is drawn again and
// again, and a stranger's text in a form that cannot steer the screen.
package terminal

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Is reports whether f is a device, which but for the null device means a terminal.
func Is(f *os.File) bool {
	info, err := f.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}

// A Line is drawn with carriage returns and spaces alone, which every terminal understands.
type Line struct {
	screen io.Writer
	width  int
}

// NewLine returns a line on f. It draws nothing unless f is a terminal.
func NewLine(f *os.File) *Line {
	if !Is(f) {
		return &Line{screen: io.Discard}
	}
	return &Line{screen: f}
}

// Draw replaces the line's text.
func (l *Line) Draw(text string) {
	l.width = max(l.width, len(text))
	fmt.Fprintf(l.screen, "\r%-*s", l.width, text)
}

// Erase leaves the screen as it was.
func (l *Line) Erase() {
	if l.width > 0 {
		fmt.Fprintf(l.screen, "\r%*s\r", l.width, "")
	}
}

// Safe returns up to limit characters of text, with an escape such as \x1b for each that is not printable.
func Safe(text string, limit int) string {
	var b strings.Builder
	for shown := 0; text != ""; {
		if shown >= limit {
			return b.String() + "..."
		}
		c, size := utf8.DecodeRuneInString(text)
		part := text[:size]
		if c == utf8.RuneError || !unicode.IsPrint(c) {
			part = strings.Trim(strconv.QuoteToASCII(part), `"`)
		}
		b.WriteString(part)
		text, shown = text[size:], shown+utf8.RuneCountInString(part)
	}
	return b.String()
}
