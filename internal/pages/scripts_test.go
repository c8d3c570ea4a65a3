package pages

import (
	"regexp"
	"strings"
	"testing"
)

func TestAJoinedScriptHoldsEveryModuleThatItLoadsAtOnce(t *testing.T) {
	p := load(t, Options{})
	for name := range recipes() {
		w := fetch(t, p, p.assets.folder+joinedFolder+name)
		script := w.Body.String()
		holds(t, w.Header().Get("Content-Type"), "text/javascript")
		if left := regexp.MustCompile(`(?m)^(import|export) .*|import\(".*|import\.meta.*`).FindString(script); left != "" {
			t.Errorf("%s is no classic script: %s", name, left)
		}
		for _, imported := range regexp.MustCompile(`\} = \$load\((".*?")\);`).FindAllStringSubmatch(script, -1) {
			if !strings.Contains(script, imported[1]+"($load") {
				t.Errorf("%s lacks %s", name, imported[1])
			}
		}
	}
}

func TestAThemeDecidesWhatIsJoined(t *testing.T) {
	const joined, styleInScript, linked = `/joined/pow"`, `<noscript><link rel="stylesheet"`, `/style.css"`
	for _, test := range []struct {
		file, content string
		parts         []string
	}{
		{"static/theme.css", "p { color: red }", []string{joined, styleInScript}},
		{"static/own.js", "", []string{joined, styleInScript}},
		{"static/theme.css", "p { background: URL(a.png) }", []string{joined, linked, "!" + styleInScript}},
		{"templates/layout.html", `{{define "footer"}}x{{end}}`, []string{joined, linked, "!" + styleInScript}},
		{"static/solve.js", "", []string{"!" + joined, `/puzzle.js"`, `/pow-simd.wasm"`, linked, "!" + styleInScript, `!id="unloaded"`}},
	} {
		p := load(t, Options{Theme: folder(t, test.file, test.content)})
		holds(t, render(p.Puzzle, get(), pow()).Body.String(), test.parts...)
	}
}

func TestAnEnglishPuzzleFitsOneWriteWithItsHead(t *testing.T) {
	const head, oneWrite = 700, 4096
	if size := render(load(t, Options{}).Puzzle, get(), pow()).Body.Len(); size+head > oneWrite {
		t.Errorf("the page has %d bytes", size)
	}
}
