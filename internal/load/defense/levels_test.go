package defense

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestLevelsAreReadAsPeopleWriteThem(t *testing.T) {
	want := Levels{{50, 0}, {500, 20}, {5000, 23}}
	for _, text := range []string{"50:0 500:20 5000:23", " 50:0,\t500:20, 5000:23,\r\n"} {
		if got, err := ParseLevels(text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
	if want.Lowest() != 20 || want.Highest() != 23 {
		t.Errorf("lowest %d, highest %d", want.Lowest(), want.Highest())
	}
	if none, err := ParseLevels(" "); none != nil || err != nil || none.Lowest() != 0 || none.Highest() != 0 {
		t.Errorf("no text: got %v, %v", none, err)
	}
}

func TestWrongLevelsAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"500:20 50:22": "50:22 is out of order after 500:20",
		"50:16 50:20":  "each number once",
		"50:20 500:16": "fewer bits",
		"50":           "not VISITORS:BITS",
		"5,000:20":     "no separator",
		"0:16":         "visitors of",
		"x:16":         "visitors of",
		"16:500":       "from 0 to 40",
		"50:-1":        "bits of",
		"50:16:1":      "bits of",
	} {
		if _, err := ParseLevels(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzLevels(f *testing.F) {
	f.Add("50:0 500:20,5000:23")
	f.Add("2147483647:40 1:1")
	f.Fuzz(func(t *testing.T, text string) {
		levels, err := ParseLevels(text)
		if err != nil {
			return
		}
		if again, err := ParseLevels(strings.Trim(fmt.Sprint(levels), "[]")); err != nil || !slices.Equal(again, levels) {
			t.Fatalf("%v reads back as %v, %v", levels, again, err)
		}
		for _, level := range levels {
			if levels.bits(level.Visitors) != level.Bits || levels.bits(level.Visitors+1) < level.Bits {
				t.Fatalf("%v does not apply in %v", level, levels)
			}
		}
	})
}
