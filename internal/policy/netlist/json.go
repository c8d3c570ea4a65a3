package netlist

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
)

// maxDepth bounds the nesting of JSON.
const maxDepth = 100

// readJSON takes every network, wherever it stands, since no two publishers use
// the same layout. It also reads one JSON value a line.
func (r *reader) readJSON(text string) error {
	d := json.NewDecoder(strings.NewReader(text))
	d.UseNumber()
	r.at = func() int { return 1 + strings.Count(text[:d.InputOffset()], "\n") }
	for {
		token, err := d.Token()
		if delim, opens := token.(json.Delim); opens {
			if err = r.readNested(d, delim, false, 1); err == io.EOF {
				err = io.ErrUnexpectedEOF
			}
		}
		switch {
		case errors.Is(err, io.ErrUnexpectedEOF):
			return errors.New("the JSON is cut short; download the file again")
		case errors.As(err, new(*json.SyntaxError)):
			return fmt.Errorf("this is not valid JSON: %w; download the file again, or write one network a line", err)
		case err == io.EOF && len(r.prefixes) == 0:
			return errors.New(`the JSON holds no network such as "192.0.2.0/24"; check what was downloaded`)
		case err == io.EOF:
			return nil
		case err != nil:
			return err
		}
	}
}

// readNested reads the rest of an object or array. An object is a record, and so is an array in an array.
func (r *reader) readNested(d *json.Decoder, opening json.Delim, inArray bool, depth int) error {
	if depth > maxDepth {
		return fmt.Errorf("the JSON is nested deeper than the limit of %d", maxDepth)
	}
	var record []field
	isObject := opening == '{'
	for d.More() {
		var f field
		token, err := d.Token()
		if isObject && err == nil {
			f.name, _ = token.(string)
			token, err = d.Token()
		}
		if err != nil {
			return err
		}
		before := len(r.prefixes)
		if delim, opens := token.(json.Delim); opens {
			err = r.readNested(d, delim, !isObject, depth+1)
		} else if f.value = scalar(token); isObject && !looksLikeNetwork(f.name) || inArray && !isObject {
			record = append(record, f)
		} else {
			err = r.addRecord([]field{f}, false)
		}
		if err == nil && looksLikeNetwork(f.name) {
			err = r.add(Parse(f.name))
		}
		if err == nil && len(r.prefixes) > before {
			err = r.noteAction(f.name)
		}
		if err != nil {
			return err
		}
	}
	if _, err := d.Token(); err != nil {
		return err
	}
	return r.addRecord(record, !isObject)
}

func scalar(token json.Token) string {
	if token == nil {
		return ""
	}
	return fmt.Sprint(token)
}

// asJSON returns text without the comment lines that it starts with, and reports whether that is
// JSON, and not a list that opens with [2001:db8::1], [section] or YAML's unquoted [192.0.2.1].
func asJSON(text string) (string, bool) {
	rest, skipped := text, 0
	for line := range strings.Lines(text) {
		if trimmed := strings.TrimSpace(line); trimmed != "" && trimmed[0] != '#' && !strings.HasPrefix(trimmed, "//") {
			break
		}
		rest, skipped = rest[len(line):], skipped+strings.Count(line, "\n")
	}
	if rest = strings.TrimLeftFunc(rest, unicode.IsSpace); rest == "" || rest[0] != '{' && rest[0] != '[' {
		return "", false
	}
	inner := strings.TrimSpace(rest[1:])
	return strings.Repeat("\n", skipped) + rest, inner == "" || strings.ContainsAny(inner[:1], `"{}[]`)
}
