package client

import (
	"net/http"
	"strings"
)

// TakeCookie removes every cookie of that name from h and appends the values to
// found. The other cookies keep their bytes and their order.
func TakeCookie(h http.Header, name string, found []string) []string {
	lines := h["Cookie"]
	kept := lines[:0]
	for _, line := range lines {
		if strings.Contains(line, name) {
			if line, found = takeFromLine(line, name, found); line == "" {
				continue
			}
		}
		kept = append(kept, line)
	}
	if len(kept) > 0 {
		h["Cookie"] = kept
	} else if lines != nil {
		delete(h, "Cookie")
	}
	return found
}

func takeFromLine(line, name string, found []string) (string, []string) {
	others := make([]string, 0, 16)
	for pair := range strings.SplitSeq(line, ";") {
		if key, value, ok := strings.Cut(pair, "="); ok && strings.TrimSpace(key) == name {
			found = append(found, strings.Trim(value, " \t\""))
		} else {
			others = append(others, pair)
		}
	}
	return strings.TrimLeft(strings.Join(others, ";"), " "), found
}
