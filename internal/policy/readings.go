package policy

import (
	"slices"
	"strings"
)

const (
	// keptSlash is an escaped slash for a router that splits a path before it decodes it.
	keptSlash = "%2F"

	// No honest client comes near these. Past them a path may mean anything.
	// They bound the time that a decision takes, so the last two count all readings together.
	maxPathBytes    = 8 << 10
	maxReadings     = 48
	maxReadingBytes = 16 << 10
	maxSegments     = 512
)

// readPath appends every path that some upstream would take raw for. It returns
// nothing past the limits.
func readPath(paths []string, raw string) []string {
	if raw == "" {
		raw = "/"
	}
	if len(raw) > maxPathBytes || strings.Count(raw, "/") > maxSegments {
		return nil
	}
	paths = append(paths, raw)
	if isPlain(raw) {
		return paths
	}
	// Servers differ in which of these steps they take, so each is both taken
	// and left out. Only decoding is certain.
	paths = branch(paths, beforeFragment, resolveDots)
	for i, path := range paths {
		paths[i] = unescape(path, keptSlash)
	}
	return branch(paths, splitAtKeptSlashes, unescapeAgain, beforeNUL, backslashesToSlashes, withoutParameters, mergeSlashes, resolveDots, mergeSlashes)
}

func branch(paths []string, steps ...func(string) string) []string {
	bytes, segments := 0, 0
	for _, path := range paths {
		bytes, segments = bytes+len(path), segments+strings.Count(path, "/")
	}
	for _, step := range steps {
		for _, path := range paths {
			if other := step(path); !slices.Contains(paths, other) {
				bytes, segments = bytes+len(other), segments+strings.Count(other, "/")
				if len(paths) == maxReadings || bytes > maxReadingBytes || segments > maxSegments {
					return nil
				}
				paths = append(paths, other)
			}
		}
	}
	return paths
}

func isPlain(path string) bool {
	for i := range len(path) {
		switch path[i] {
		case '%', '\\', ';', '#', 0:
			return false
		case '/':
			if rest := path[i+1:]; rest != "" && (rest[0] == '/' || rest[0] == '.' && startsWithDotSegment(rest)) {
				return false
			}
		}
	}
	return true
}

func startsWithDotSegment(path string) bool {
	segment, _, _ := strings.Cut(path, "/")
	return segment == "." || segment == ".."
}

// beforeFragment is what nginx keeps of a target with a "#" in it.
func beforeFragment(s string) string {
	s, _, _ = strings.Cut(s, "#")
	return s
}

// beforeNUL is what a program in C, such as cgit, sees.
func beforeNUL(s string) string {
	s, _, _ = strings.Cut(s, "\x00")
	return s
}

func splitAtKeptSlashes(path string) string { return strings.ReplaceAll(path, keptSlash, "/") }

// unescapeAgain happens where a front server rewrites the path into a query.
func unescapeAgain(path string) string { return unescape(path, "/") }

func backslashesToSlashes(path string) string { return strings.ReplaceAll(path, `\`, "/") }

// withoutParameters drops ";name=value" from each segment, as Java's servers do.
func withoutParameters(path string) string {
	if !strings.Contains(path, ";") {
		return path
	}
	segments := strings.Split(path, "/")
	for i, segment := range segments {
		segments[i], _, _ = strings.Cut(segment, ";")
	}
	return strings.Join(segments, "/")
}

func mergeSlashes(path string) string {
	for strings.Contains(path, "//") {
		path = strings.ReplaceAll(path, "//", "/")
	}
	return path
}

// resolveDots follows RFC 3986, section 5.2.4.
func resolveDots(path string) string {
	if !strings.HasPrefix(path, "/") || !strings.Contains(path, "/.") {
		return path
	}
	segments := strings.Split(path[1:], "/")
	endsInDots := startsWithDotSegment(segments[len(segments)-1])
	kept := segments[:0]
	for _, segment := range segments {
		switch segment {
		case ".":
		case "..":
			kept = kept[:max(len(kept)-1, 0)]
		default:
			kept = append(kept, segment)
		}
	}
	if endsInDots {
		kept = append(kept, "")
	}
	return "/" + strings.Join(kept, "/")
}

// unescape decodes each %XX, writes slash for %2F and leaves a bad escape as it is.
func unescape(s, slash string) string {
	if !strings.Contains(s, "%") {
		return s
	}
	var b strings.Builder
	b.Grow(len(s))
	for i := 0; i < len(s); i++ {
		c, escaped := escapeAt(s, i)
		if escaped {
			i += 2
		}
		if escaped && c == '/' {
			b.WriteString(slash)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}

// escapeAt returns the byte at i, or the one that an escape there stands for.
func escapeAt(s string, i int) (c byte, escaped bool) {
	if s[i] != '%' || i+2 >= len(s) {
		return s[i], false
	}
	const digits = "0123456789abcdef0123456789ABCDEF"
	high, low := strings.IndexByte(digits, s[i+1]), strings.IndexByte(digits, s[i+2])
	if high < 0 || low < 0 {
		return '%', false
	}
	return byte(high%16<<4 | low%16), true
}
