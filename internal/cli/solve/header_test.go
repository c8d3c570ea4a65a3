package solve

import (
	"maps"
	"strings"
	"testing"
)

func TestParseChallenge(t *testing.T) {
	for header, want := range map[string]map[string]string{
		`kind=pow, identifier="AA==", difficulty=20, token="a,b"`: {"kind": "pow", "identifier": "AA==", "difficulty": "20", "token": "a,b"},
		` Kind = cookie ,, name="a\"b\\" `:                        {"kind": "cookie", "name": `a"b\`},
		`later=1,kind="pow"`:                                      {"kind": "pow", "later": "1"},
		`kind=pow, token="abc`:                                    nil,
		`kind=pow, token="abc\`:                                   nil,
		`kind=pow, token`:                                         nil,
		`token=abc`:                                               nil,
	} {
		if got, err := parseChallenge(header); !maps.Equal(got, want) || (err == nil) != (want != nil) {
			t.Errorf("%s: got %q, %v", header, got, err)
		}
	}
}

func FuzzParseChallenge(f *testing.F) {
	f.Add(`kind=pow, identifier="AA==", difficulty=20`)
	f.Add(`kind="\`)
	f.Fuzz(func(t *testing.T, text string) {
		if fields, err := parseChallenge(text); err == nil && fields["kind"] == "" {
			t.Errorf("%q is accepted without a kind", text)
		}
		quoted := strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text)
		if fields, err := parseChallenge(`token="` + quoted + `", kind=pow`); err != nil || fields["token"] != text {
			t.Errorf("%q comes back as %q, %v", text, fields["token"], err)
		}
	})
}
