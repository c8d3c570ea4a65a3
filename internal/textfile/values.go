package textfile

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// MaxDuration keeps sums of durations and times far from overflow.
const MaxDuration = 3650 * 24 * time.Hour

// Duration reads whole seconds ("30"), or numbers with units such as "90s", "30min", "1d12h" and "2 weeks".
func Duration(text string) (time.Duration, error) {
	fault := fmt.Errorf("%q is not a duration from 0 to 3650d; write whole seconds, or 90s, 5m, 12h, 7d, 1d12h, 1w", text)
	rest, total := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "+"), time.Duration(0)
	if strings.Trim(rest, "0123456789") == "" {
		rest += "s"
	}
	for rest != "" {
		afterNumber := strings.TrimLeft(rest, "0123456789. ")
		afterUnit := strings.TrimLeftFunc(afterNumber, unicode.IsLetter)
		n, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(rest, afterNumber)), 64)
		unit := timeUnit(strings.TrimSuffix(afterNumber, afterUnit))
		if err != nil || unit == 0 || n*float64(unit) > float64(MaxDuration-total) {
			return 0, fault
		}
		rest, total = afterUnit, total+time.Duration(math.Round(n*float64(unit)))
	}
	return total, nil
}

func timeUnit(name string) time.Duration {
	switch name {
	case "ns":
		return time.Nanosecond
	case "us", "µs", "μs":
		return time.Microsecond
	case "ms", "msec":
		return time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		return time.Second
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute
	case "h", "hr", "hrs", "hour", "hours":
		return time.Hour
	case "d", "day", "days":
		return 24 * time.Hour
	case "w", "week", "weeks":
		return 7 * 24 * time.Hour
	case "y", "year", "years":
		return 365 * 24 * time.Hour
	}
	return 0
}

// Integer reads a whole number from low to high.
func Integer(text string, low, high int64) (int64, error) {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < low || n > high {
		return 0, fmt.Errorf("%q is not a whole number from %d to %d", text, low, high)
	}
	return n, nil
}

// Size reads a number of bytes such as "64MiB". K, M and G stand for KiB, MiB
// and GiB; kB, MB and GB are powers of ten.
func Size(text string) (int64, error) {
	units := map[string]int64{
		"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9,
		"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30,
	}
	suffix := strings.TrimLeft(text, "0123456789")
	n, err := strconv.ParseInt(strings.TrimSuffix(text, suffix), 10, 64)
	unit, ok := units[strings.ToLower(strings.TrimSpace(suffix))]
	if err != nil || !ok || n > 1<<40/unit {
		return 0, fmt.Errorf("%q is not a size up to 1024GiB; write a whole number and a unit, such as 64MiB", text)
	}
	return n * unit, nil
}

// FormatSize writes n in the largest binary unit that divides it.
func FormatSize(n int64) string {
	unit := "bytes"
	for _, next := range []string{"KiB", "MiB", "GiB"} {
		if n == 0 || n%1024 != 0 {
			break
		}
		n, unit = n/1024, next
	}
	return fmt.Sprintf("%d %s", n, unit)
}
