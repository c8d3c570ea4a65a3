package replay

import (
	"math"
	"testing"
	"time"
)

func TestAgents(t *testing.T) {
	for text, want := range map[string]bool{
		"Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0":                                              true,
		"Mozilla/5.0 (Linux; Android 12; CUBOT P60) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/143.0 Mobile Safari/537.36": true,
		"Lynx/2.9.0 libwww-FM/2.14": true,
		"Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Thunderbird/140.0":                               false,
		"Mozilla/5.0 AppleWebKit/537.36 (KHTML, like Gecko; compatible; ExampleBot/1.2; +https://example.org/bot)": false,
		"Mozilla/5.0": false, "curl/8.5.0": false, "": false,
	} {
		if isBrowser(text) != want {
			t.Errorf("%q: want %t", text, want)
		}
	}
}

func TestDistinctIsExactAndThenClose(t *testing.T) {
	for _, n := range []int{0, 1, 1024, 1025, 300_000} {
		var d distinct
		for i := range 2 * n {
			d.add(hash(0).with(uint64(i%n)), 1024)
		}
		if d.estimated != (n > 1024) || !d.estimated && d.count() != n || math.Abs(float64(d.count()-n)) > 0.1*float64(n) {
			t.Errorf("counted %d of %d", d.count(), n)
		}
		if d.shrink(256); len(d.smallest) > 256 || math.Abs(float64(d.count()-n)) > 0.2*float64(n) {
			t.Errorf("counted %d of %d in less room", d.count(), n)
		}
	}
}

func TestATableStaysSmallAndKeepsWhatIsFrequent(t *testing.T) {
	table, frequent := newTable[int](64), hash(0).withText("frequent")
	for i := range 100_000 {
		key := hash(0).with(uint64(i / 2))
		if i%10 == 0 {
			key = frequent
		}
		if n, _ := table.hit(key); n != nil {
			*n++
		}
		if len(table.rows) > 64 {
			t.Fatalf("%d rows", len(table.rows))
		}
	}
	if n := table.get(frequent); n == nil || *n != 10_000 {
		t.Errorf("got %v", n)
	}
}

func TestTheClockFollowsTheLogAndNeverGoesBack(t *testing.T) {
	var c clock
	at := func(second int64) int64 {
		c.advance(time.Unix(1e9+second, 0))
		return c.now().Unix() - 1e9
	}
	if at(0) != 0 || at(500) != 500 || at(0) != 500 || at(499) != 500 || at(501) != 501 || at(1e6) != 1e6 {
		t.Fatal("a late line moved the clock")
	}
	for range linesTolerated + 1 {
		at(600)
	}
	if before := at(600); at(610) != before+10 || c.restarts != 1 {
		t.Error("one wrong time stopped the clock")
	}
}

func TestProgress(t *testing.T) {
	if got := progress(250, 1000, 1234567, 10*time.Second); got != "[######                  ]  25%  1,234,567 lines, 30s left" {
		t.Error(got)
	}
	if got := progress(250, 0, 12, time.Second); got != "12 lines in 1s" {
		t.Error(got)
	}
}
