package policy

import (
	"net/http"
	"strings"
	"testing"
	"unicode"

	"powxy/internal/textfile"
)

// pasted compiles a rule the way that it would be read from a file.
func pasted(t *testing.T, rule string) *Policy {
	t.Helper()
	if strings.ContainsFunc(rule, func(r rune) bool { return !unicode.IsPrint(r) }) {
		t.Fatalf("%q is not printable", rule)
	}
	text, err := textfile.Decode([]byte(rule + " # a comment\n"))
	if err != nil {
		t.Fatal(err)
	}
	o := options("none")
	for _, line := range textfile.Lines(text) {
		o.Rules = append(o.Rules, textfile.Line{Place: "file", Text: line})
	}
	return compile(t, o)
}

func FuzzLiteral(f *testing.F) {
	for _, seed := range []string{"", " ", "curl/8", "M/5 (KHTML, like Gecko) C, D", `a" net=::/0 x="`, `a \`, `\\`, `\"`, `a \"`, "=a", "~a", "*", "?", "{a,b}", "a,b",
		"a #b", "#", "“a”", "a\nrule x allow", "\x1b[2J", "\xff\xfe", "\ufeff", "a\u2028b\u00a0c\u202e", "\x00", "é(", "%41'$(x)`",
		"'a'", "a,'b'", "a=‘b’ c", "/a/i", "^a", ".+a", "a|b", "(?i)a", "$a"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		p := pasted(t, "r allow agent="+Literal(text)+" path=/")
		matches := func(agent string) bool {
			return decider(p, &Request{RawPath: "/", Header: http.Header{"User-Agent": {agent}}}).Name == "r"
		}
		if !matches(text) || matches(text+"x") || matches("x"+text) {
			t.Fatalf("%s is not just %q", Literal(text), text)
		}
		for i, c := range text {
			if c != 'x' && c <= '~' && unicode.IsPrint(c) && matches(text[:i]+"x"+text[i+1:]) {
				t.Fatalf("%s takes any character at %d of %q", Literal(text), i, text)
			}
		}
	})
}

func TestLiteralPathMatchesOnePath(t *testing.T) {
	for path, other := range map[string]string{
		"/a/b.rss": "/a/b.rss/c", "/*": "/a", "/**": "/a/b", "/{a,b}": "/a", "/a,/b": "/b", `/a"b`: "/ab", "/a%3Fb": "/axb", "/%2A": "/a", "/é\u202e": "/e",
		"/a%20b": "/a", "/g%2Fp": "/g", "/100%": "/100", "/%*": "/%a", "/a(b": "/ab", "/$(x)'`": "/x", "/\xff": "/x", "/a%0Ab": "/a",
		"//a": "/a/a", "/a/../b": "/a/b", "/a;b": "/a;c", `/a\b`: "/ab", "/a%2525": "/a",
	} {
		p := pasted(t, "r allow path="+LiteralPath(path))
		if decider(p, &Request{RawPath: path}).Name != "r" || decider(p, &Request{RawPath: other}).Name == "r" {
			t.Errorf("%s is not just %q", LiteralPath(path), path)
		}
	}
}
