package netlist

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"powxy/internal/textfile"
)

const (
	// MaxPrefixes is the most that one file may hold.
	MaxPrefixes = 1_000_000
	// maxFileSize leaves room for that many in the wordiest JSON.
	maxFileSize = 256 << 20
)

// A File says how many prefixes a file gave.
type File struct {
	Path     string
	Prefixes int
}

// Read loads a list from JSON, a table, or the lines of a server's or firewall's
// configuration. It refuses what could be read in two ways. An error names the file and line.
func Read(path string) ([]netip.Prefix, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	prefixes, line, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s:%d: %w", path, line, err)
	}
	return prefixes, nil
}

// A reader gathers the prefixes of one file.
type reader struct {
	prefixes []netip.Prefix

	allows, denies string // the first word that said so

	// Rows of two addresses are ranges if one of them plainly is. Until then there is doubt.
	hasRanges bool
	doubt     error
	doubtAt   int
	at        func() int // the number of the line that is being read
}

func parse(text string) (prefixes []netip.Prefix, line int, err error) {
	r := new(reader)
	if document, isJSON := asJSON(text); isJSON {
		err = r.readJSON(document)
	} else {
		err = r.readLines(text)
	}
	switch {
	case err != nil:
		return nil, r.at(), err
	case r.doubt != nil && !r.hasRanges:
		return nil, r.doubtAt, r.doubt
	}
	return r.prefixes, 0, nil
}

func (r *reader) add(prefixes []netip.Prefix, err error) error {
	if r.prefixes = append(r.prefixes, prefixes...); len(r.prefixes) > MaxPrefixes {
		return fmt.Errorf("more than the limit of %d networks; merge neighbours, or split the file", MaxPrefixes)
	}
	return err
}

// noteAction refuses a file that says opposite things of its networks, since a rule treats them all alike.
func (r *reader) noteAction(word string) error {
	switch strings.ToLower(word) {
	case "allow", "allowed", "allowlist", "whitelist", "accept", "permit", "return":
		r.allows = word
	case "deny", "denied", "denylist", "blacklist", "blocklist", "blocked", "block", "drop", "reject":
		r.denies = word
	case "!", "!=", "nomatch", "except":
		return errors.New("an exception makes the list ambiguous; put it in a file of its own, and write net=@LIST net!=@EXCEPTIONS")
	}
	if r.allows != "" && r.denies != "" {
		return fmt.Errorf("the file mixes %q and %q, which is ambiguous since a rule treats all its networks alike; keep one kind in each file", r.allows, r.denies)
	}
	return nil
}
