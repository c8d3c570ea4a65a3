package netlist

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"powxy/internal/textfile"
)

const (
	// MaxPrefixes is the most that one file may hold.
	MaxPrefixes = 1_000_000
	// maxFileSize leaves room for that many in the wordiest JSON.
	maxFileSize = 256 << 20
)

// Read loads a file of one network a line, or of JSON. An error names the file and line.
func Read(path string) (*List, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	l, line, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s:%d: %w", path, line, err)
	}
	return l, nil
}

func parse(text string) (l *List, line int, err error) {
	l = &List{}
	if start := strings.TrimSpace(text); strings.HasPrefix(start, "{") || strings.HasPrefix(start, "[") {
		line, err = l.parseJSON(text)
	} else {
		line, err = l.parseLines(text)
	}
	if err != nil {
		return nil, line, err
	}
	l.sort()
	return l, 0, nil
}

func (l *List) size() int { return len(l.v4) + len(l.v6) }

func (l *List) addText(text string) error {
	prefix, err := ParsePrefix(text)
	if err != nil {
		return err
	}
	if l.size() == MaxPrefixes {
		return fmt.Errorf("more than the limit of %d networks; merge neighbours, or split the file", MaxPrefixes)
	}
	l.add(prefix)
	return nil
}

func (l *List) parseLines(text string) (int, error) {
	for number, line := range textfile.Lines(text) {
		// Spamhaus starts comments with ";", and a spreadsheet adds quotes and empty cells.
		if comment := strings.IndexAny(line, ";#"); comment >= 0 {
			if looksLikeNetwork(firstWord(line[comment+1:])) && line[comment] == ';' && comment > 0 {
				return number, fmt.Errorf(`%.80q could be two networks, or one and a comment; write one a line, and "#" before a comment`, line)
			}
			line = line[:comment]
		}
		if line = strings.TrimFunc(line, isPadding); line == "" {
			continue
		}
		if first := firstWord(line); first != line && looksLikeNetwork(first) {
			if !startsWithCountry(line[len(first):]) {
				return number, fmt.Errorf(`%.80q holds more than a network; write one a line, and "#" before a comment`, line)
			}
			line = first
		}
		if err := l.addText(line); err != nil {
			return number, err
		}
	}
	return 0, nil
}

// startsWithCountry recognises the rest of a line of a geofeed (RFC 8805), in which some clouds publish.
func startsWithCountry(rest string) bool {
	rest, isCSV := strings.CutPrefix(rest, ",")
	country, _, _ := strings.Cut(rest, ",")
	return isCSV && len(country) == 2 && unicode.IsLetter(rune(country[0])) && unicode.IsLetter(rune(country[1]))
}

func isPadding(r rune) bool { return r == ',' || r == '"' || unicode.IsSpace(r) }

func firstWord(s string) string {
	for word := range strings.FieldsFuncSeq(s, isPadding) {
		return word
	}
	return ""
}

// looksLikeNetwork is true of networks and of their likely typos, but not of times, versions or names.
func looksLikeNetwork(s string) bool {
	host, length, hasLength := strings.Cut(s, "/")
	if strings.Trim(length, "0123456789") != "" {
		return false
	}
	if strings.Trim(host, "0123456789.") == "" {
		dots := strings.Count(host, ".")
		return dots == 3 || hasLength && dots > 1
	}
	colons := strings.Count(host, ":")
	return strings.Trim(host, "0123456789abcdefABCDEF:.") == "" && (strings.Contains(host, "::") || colons == 7 || hasLength && colons > 1)
}

// parseJSON takes every string that is a network, wherever it stands, since no
// two publishers use the same layout. It also reads one JSON value a line.
func (l *List) parseJSON(text string) (line int, err error) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	depth, previous := 0, ""
	for err == nil {
		var token json.Token
		if token, err = decoder.Token(); err != nil {
			err = l.explainEnd(err, depth)
			break
		}
		switch token := token.(type) {
		case json.Delim:
			if depth--; token == '{' || token == '[' {
				depth += 2
			}
		case string:
			// A version can look like an address.
			if value := strings.TrimSpace(token); looksLikeNetwork(value) && !strings.Contains(strings.ToLower(previous), "version") {
				err = l.addText(value)
			}
		}
		previous, _ = token.(string)
	}
	return 1 + strings.Count(text[:decoder.InputOffset()], "\n"), err
}

// explainEnd returns nil if the decoder stopped at the end of a good file.
func (l *List) explainEnd(err error, depth int) error {
	switch {
	case err == io.EOF && depth > 0, errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the JSON is cut short; download the file again")
	case err != io.EOF:
		return fmt.Errorf("this is not valid JSON: %w; download the file again, or write one network a line", err)
	case l.size() == 0:
		return errors.New(`the JSON holds no network such as "192.0.2.0/24"; check what was downloaded`)
	}
	return nil
}
