package challenge

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"powxy/internal/textfile"
)

// settings hands out the key=value pairs of a definition. It keeps the first
// error and the keys asked for, so a kind just reads what it wants and no
// setting can be ignored.
type settings struct {
	values map[string]string
	known  []string
	err    error
}

func parseSettings(words []string) (map[string]string, error) {
	values := map[string]string{}
	for _, word := range words {
		key, value, ok := strings.Cut(word, "=")
		if !ok || key == "" {
			return nil, fmt.Errorf(`%q is not key=value; leave no space around "=", and put a value with spaces in double quotes`, word)
		}
		if _, twice := values[key]; twice {
			return nil, fmt.Errorf("%q is set twice; keep one", key)
		}
		values[key] = value
	}
	return values, nil
}

// check records err, if any, as a fault of the setting key.
func (s *settings) check(key string, err error) {
	if err != nil && s.err == nil {
		s.err = fmt.Errorf("%s: %w", key, err)
	}
}

// unread returns the keys that were set and never asked for.
func (s *settings) unread() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.values)), func(key string) bool { return slices.Contains(s.known, key) })
}

// rest returns the settings that were not asked for, to a kind that takes any.
func (s *settings) rest() map[string]string {
	rest := map[string]string{}
	for _, key := range s.unread() {
		rest[key], s.known = s.values[key], append(s.known, key)
	}
	return rest
}

// read returns what parse makes of the setting key, or unset if there is none.
func read[T any](s *settings, key string, unset T, parse func(string) (T, error)) T {
	s.known = append(s.known, key)
	text, ok := s.values[key]
	if !ok {
		return unset
	}
	if text == "" {
		s.check(key, fmt.Errorf("the value is empty; give one, or leave %s= out", key))
		return unset
	}
	value, err := parse(text)
	if s.check(key, err); err != nil {
		return unset
	}
	return value
}

// require notes that key must be set, and gives an example if it is not.
func (s *settings) require(key, example string) {
	if s.values[key] == "" {
		s.check(key, fmt.Errorf("this kind needs it, as in %s=%s", key, example))
	}
}

func (s *settings) text(key, unset string) string {
	return read(s, key, unset, func(text string) (string, error) { return text, nil })
}

// choice returns one of choices, by default the first.
func (s *settings) choice(key string, choices ...string) string {
	return read(s, key, choices[0], func(text string) (string, error) {
		for _, choice := range choices {
			if strings.EqualFold(choice, text) {
				return choice, nil
			}
		}
		return "", fmt.Errorf("unknown value %q: %s", text, textfile.Suggest(text, choices))
	})
}

func (s *settings) integer(key string, unset, low, high int64) int64 {
	return read(s, key, unset, func(text string) (int64, error) { return textfile.Integer(text, low, high) })
}

func (s *settings) duration(key string, unset, low, high time.Duration) time.Duration {
	return read(s, key, unset, func(text string) (time.Duration, error) {
		d, err := textfile.Duration(text)
		if err == nil && (d < low || d > high) {
			err = fmt.Errorf("%q is not a duration from %v to %v", text, low, high)
		}
		return d, err
	})
}

func (s *settings) probability(key string, unset float64) float64 {
	return read(s, key, unset, func(text string) (float64, error) {
		if p, err := strconv.ParseFloat(text, 64); err == nil && p >= 0 && p <= 1 {
			return p, nil
		}
		return 0, fmt.Errorf("%q is not a number from 0 to 1; write 0.1 for one request in ten", text)
	})
}
