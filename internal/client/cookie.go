package client

import (
	"net/http"
	"strings"
)

// TakeCookies offers take each cookie of h whose name begins with prefix, and
// removes those that it takes. The others keep their bytes and their order.
func TakeCookies(h http.Header, prefix string, take func(name, value string) bool) {
	lines := h["Cookie"]
	kept := lines[:0]
	for _, line := range lines {
		if strings.Contains(line, prefix) {
			if line = takeFromLine(line, prefix, take); line == "" {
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
}

func takeFromLine(line, prefix string, take func(name, value string) bool) string {
	others := make([]string, 0, 16)
	for pair := range strings.SplitSeq(line, ";") {
		name, value, ok := strings.Cut(pair, "=")
		if name = strings.TrimSpace(name); !ok || !strings.HasPrefix(name, prefix) || !take(name, strings.Trim(value, " \t\"")) {
			others = append(others, pair)
		}
	}
	return strings.TrimLeft(strings.Join(others, ";"), " ")
}
