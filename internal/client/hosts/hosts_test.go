package hosts

import "testing"

func TestTheMostSpecificPatternWins(t *testing.T) {
	var table Table[string]
	if _, ok := table.Get("a.test"); ok {
		t.Error("an empty table has a value")
	}
	for _, pattern := range []string{"*", "*.a.test", "x.a.test", "*.b.a.test", "::1"} {
		table.Set(pattern, pattern)
	}
	for host, want := range map[string]string{
		"X.A.test.:8443": "x.a.test", "y.a.test": "*.a.test", "z.y.a.test": "*.a.test", "y.b.a.test": "*.b.a.test",
		"a.test": "*", "xa.test": "*", "": "*", "[::1]:80": "::1", "[::1]": "::1",
	} {
		if got, _ := table.Get(Name(host)); got != want {
			t.Errorf("%s: %s, want %s", host, got, want)
		}
	}
}
