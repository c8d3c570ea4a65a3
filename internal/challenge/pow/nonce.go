package pow

import (
	"encoding/base64"
	"errors"
	"strings"
	"unicode"
)

// maxText is the size of the largest answer body.
const maxText = 8 << 10

// DecodeNonce returns the likeliest of the Readings of text, or an error if
// there is none.
func DecodeNonce(text string) ([]byte, error) {
	readings := Readings(text)
	if len(readings) == 0 {
		return nil, errors.New("not base64: paste the whole line that the solver printed")
	}
	return readings[0], nil
}

// Readings decodes base64 as people paste it: with white space anywhere, with
// or without padding, in either alphabet. A space may also be a '+' that was
// posted without escaping, as by curl -d, and only verifying can tell which. So
// there are up to two readings, the likelier first; accept the answer if either
// solves the puzzle. Text that is empty or not base64 has none.
func Readings(text string) [][]byte {
	if len(text) > maxText {
		return nil
	}
	spellings := []string{text}
	if strings.Contains(text, " ") && !strings.Contains(text, "+") && strings.TrimSpace(text) != "" {
		spellings = append(spellings, strings.ReplaceAll(text, " ", "+"))
	}
	var readings [][]byte
	for _, spelling := range spellings {
		spelling = strings.Map(standardLetter, spelling)
		bare := strings.TrimRight(spelling, "=")
		nonce, err := base64.RawStdEncoding.DecodeString(bare)
		if err != nil || len(nonce) == 0 {
			continue
		}
		// Padding that no longer fits shows that letters were lost.
		if len(readings) == 1 && bare != spelling && len(spelling)%4 == 0 && strings.Count(text, " ")%4 != 0 {
			return [][]byte{nonce, readings[0]}
		}
		readings = append(readings, nonce)
	}
	return readings
}

// standardLetter maps the URL-safe alphabet to the standard one and drops what
// cannot be seen: white space, zero-width characters and byte order marks.
func standardLetter(r rune) rune {
	switch {
	case r == '-':
		return '+'
	case r == '_':
		return '/'
	case unicode.IsSpace(r), unicode.Is(unicode.Cf, r):
		return -1
	}
	return r
}
