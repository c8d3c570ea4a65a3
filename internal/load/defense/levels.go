// Package defense makes difficulty follow the load. A Site turns its number of
// recent visitors into bits, and Escalation adds bits for a network that keeps
// solving. Both count in the store, so instances agree and a reload loses nothing.
package defense

import (
	"fmt"
	"math"
	"strings"
	"unicode"

	"powxy/internal/textfile"
)

// maxBits is the highest difficulty of any puzzle.
const maxBits = 40

// A Level asks for Bits while a site has at most Visitors. Zero bits asks for nothing.
type Level struct {
	Visitors int64
	Bits     int
}

func (l Level) String() string { return fmt.Sprintf("%d:%d", l.Visitors, l.Bits) }

// Levels rise in visitors and never fall in bits.
type Levels []Level

// ParseLevels reads a list such as "50:16 500:20 5000:23", separated by white
// space or commas. Empty text has no levels.
func ParseLevels(text string) (Levels, error) {
	var levels Levels
	for word := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == ',' || unicode.IsSpace(c) }) {
		level, err := parseLevel(word)
		if err != nil {
			return nil, err
		}
		if len(levels) > 0 {
			switch last := levels[len(levels)-1]; {
			case level.Visitors <= last.Visitors:
				return nil, fmt.Errorf("level %s is out of order after %s: list the levels from the fewest visitors to the most, each number once", level, last)
			case level.Bits < last.Bits:
				return nil, fmt.Errorf("level %s is out of order after %s: more visitors must not mean fewer bits", level, last)
			}
		}
		levels = append(levels, level)
	}
	return levels, nil
}

func parseLevel(word string) (Level, error) {
	left, right, ok := strings.Cut(word, ":")
	if !ok {
		return Level{}, fmt.Errorf("level %q is not VISITORS:BITS; write levels such as 50:16 500:20, with no separator in a number", word)
	}
	visitors, err := textfile.Integer(left, 1, math.MaxInt32)
	if err != nil {
		return Level{}, fmt.Errorf("visitors of level %q: %w", word, err)
	}
	bits, err := textfile.Integer(right, 0, maxBits)
	if err != nil {
		return Level{}, fmt.Errorf("bits of level %q: %w; a level is VISITORS:BITS, and each bit doubles the work", word, err)
	}
	return Level{visitors, int(bits)}, nil
}

// Lowest returns the fewest bits that a level other than an open one asks for, or 0.
func (l Levels) Lowest() int {
	for _, level := range l {
		if level.Bits > 0 {
			return level.Bits
		}
	}
	return 0
}

// Highest returns the bits of the last level, or 0.
func (l Levels) Highest() int { return l.bits(math.MaxInt64) }

// bits returns those of the first level that visitors does not exceed, else of the last.
func (l Levels) bits(visitors int64) int {
	bits := 0
	for _, level := range l {
		if bits = level.Bits; visitors <= level.Visitors {
			break
		}
	}
	return bits
}
