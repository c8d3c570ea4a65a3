// Package hosts maps the Host of a request to something configured for it.
package hosts

import (
	"path"
	"slices"
	"strings"
)

// Name returns a Host header as rules and grants see it: in lower case, with
// no port, brackets or final dot.
func Name(host string) string {
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
		host = host[:colon]
	}
	if len(host) > 2 && host[0] == '[' && host[len(host)-1] == ']' {
		host = host[1 : len(host)-1]
	}
	return strings.ToLower(strings.TrimSuffix(host, "."))
}

// A Table finds the value for a host name: that of the name itself, else of
// the longest pattern that matches. "*" matches any run of characters, so the
// pattern "*" is the default. The zero Table is empty.
type Table[T any] struct {
	values   map[string]T
	patterns []string
}

// Set gives a name or pattern its value.
func (t *Table[T]) Set(pattern string, value T) {
	if t.values == nil {
		t.values = map[string]T{}
	}
	if _, known := t.values[pattern]; !known && strings.ContainsAny(pattern, "*?") {
		t.patterns = append(t.patterns, pattern)
		slices.SortStableFunc(t.patterns, func(a, b string) int { return len(b) - len(a) })
	}
	t.values[pattern] = value
}

// Get returns the value for a host name.
func (t *Table[T]) Get(name string) (value T, ok bool) {
	if value, ok = t.values[name]; ok {
		return value, true
	}
	for _, pattern := range t.patterns {
		if pattern == "*" {
			return t.values[pattern], true
		}
		if matched, _ := path.Match(pattern, name); matched {
			return t.values[pattern], true
		}
	}
	return value, false
}

// All returns the values by name or pattern. The caller must not change the map.
func (t *Table[T]) All() map[string]T {
	return t.values
}
