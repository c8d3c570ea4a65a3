package textfile

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Words splits text at white space. Double quotes, anywhere in a word, keep
// white space in it and are removed, as are single quotes and backticks around a
// value. \" is a quote; every other backslash stays,
// so that regular expressions and Windows paths read as written.
func Words(text string) ([]string, error) {
	var (
		words          []string
		word           strings.Builder
		inWord, quoted bool
		skipTo         int
	)
	for i, c := range text {
		if i < skipTo {
			continue
		}
		if inner, length := singleQuoted(text, i); length > 0 && !quoted {
			word.WriteString(inner)
			skipTo = i + length
			continue
		}
		switch {
		case c == '\\' && strings.HasPrefix(text[i+1:], `"`):
			inWord = true
		case c == '"' && !strings.HasSuffix(text[:i], `\`):
			inWord, quoted = true, !quoted
		case (c == '“' || c == '”') && !quoted:
			return nil, fmt.Errorf(`typographic quote %c: use the plain " in its place`, c)
		case quoted || !unicode.IsSpace(c):
			inWord = true
			word.WriteRune(c)
		case inWord:
			words = append(words, word.String())
			word.Reset()
			inWord = false
		}
	}
	if quoted {
		return nil, errors.New(`a double quote is not closed; write \" for a quote that is part of the value`)
	}
	if inWord {
		words = append(words, word.String())
	}
	return words, nil
}

// singleQuoted returns the value that a single quote or a backtick at i opens, and
// its length with both quotes. That is 0 unless they stand around a whole value or
// item, since an apostrophe elsewhere is text.
func singleQuoted(text string, i int) (inner string, length int) {
	if i == 0 || !strings.ContainsAny(text[i-1:i], "=~,") {
		return "", 0
	}
	for _, quotes := range [...][2]string{{"'", "'"}, {"`", "`"}, {"‘", "’"}, {"’", "’"}} {
		rest, opens := strings.CutPrefix(text[i:], quotes[0])
		if !opens {
			continue
		}
		inner, after, closes := strings.Cut(rest, quotes[1])
		if next, _ := utf8.DecodeRuneInString(after); closes && (after == "" || next == ',' || unicode.IsSpace(next)) {
			return inner, len(text) - i - len(after)
		}
	}
	return "", 0
}

// Suggest returns the end of an error about an unknown word: `did you mean
// "allow"?` if one of the known words is close, else the list of them.
func Suggest(word string, known []string) string {
	if best, ok := Closest(word, known); ok {
		return fmt.Sprintf("did you mean %q?", best)
	}
	return "choose from " + strings.Join(known, ", ")
}

// Closest returns the known word that word is most likely a typo of.
func Closest(word string, known []string) (string, bool) {
	word = strings.ToLower(word)
	best, least := "", 2+len(word)/5
	for _, candidate := range known {
		if len(word) > 2*len(candidate)+2 {
			continue
		}
		if d := distance(word, candidate); d < least {
			best, least = candidate, d
		}
	}
	return best, best != ""
}

// distance counts the insertions, deletions, replacements and swaps of
// neighbours that turn a into b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], 1+d[i-2][j-2])
				}
			}
		}
	}
	return d[len(a)][len(b)]
}
