package pages

import (
	"net/http/httptest"
	"strings"
	"testing"
)

// sameAsExecuted checks that what a visitor gets is what html/template makes of the same values.
func sameAsExecuted(t *testing.T, p *Pages, page page, style, text, url string) {
	t.Helper()
	var v values
	for f := range fieldCount {
		if v[f] = text; f.isURL() {
			v[f] = url
		}
	}
	want, err := p.execute(variant{page: page, style: style, language: p.languages[0], present: v.present()}, &v)
	if err != nil {
		t.Fatal(err)
	}
	w := httptest.NewRecorder()
	p.write(w, get(), 403, nil, variant{page: page, style: style}, &v)
	plus := strings.NewReplacer("&#43;", "+")
	if got := plus.Replace(w.Body.String()); got != plus.Replace(string(want)) {
		t.Errorf("with %q and %q the page is\n%s\nand html/template gives\n%s", text, url, got, want)
	}
}

func awkwardValues() [][2]string {
	return [][2]string{
		{"forge.test", "/a?b=c&d=%41"},
		{"", ""},
		{`"><script>alert('x')</script>&`, `/"><img src=x onerror=alert(1)>`},
		{"javascript:alert(1)", "javascript:alert(1)"},
		{"a+b \x00\xff\n\\é", "/100%/(é)%4"},
		{markerName + "A", "/" + markerName + "O/?&="},
	}
}

func FuzzStencil(f *testing.F) {
	p := load(f, Options{})
	for _, pair := range awkwardValues() {
		f.Add(pair[0], pair[1])
	}
	f.Fuzz(func(t *testing.T, text, url string) {
		styles := [pageCount]string{puzzlePage: "pow", waitPage: "meta", noticePage: "expired", widgetManualPage: "pow"}
		for page := range pageCount {
			sameAsExecuted(t, p, page, styles[page], text, url)
		}
	})
}

func TestAnyThemeGetsWhatItsTemplateSays(t *testing.T) {
	tests := []struct {
		markup  string
		stencil bool
	}{
		{`<p title="{{.Host}}" lang='{{.Path}}'>{{.Token}}</p><textarea>{{.Path}}</textarea>`, true},
		{`<a href="{{.Back}}">{{if .Fallback}}x{{else}}y{{end}}</a>`, true},
		{`<!-- {{.Host}} -->{{if eq .Language "en"}}{{len .Text.why}}{{end}}`, true},
		{`<a href="{{.Host}}">`, false},
		{`<a href="/x{{.Path}}">`, false},
		{`<a href="/x?next={{.Back}}">`, false},
		{`<p title={{.Host}}>`, false},
		{`<p title={{.Back}}>`, false},
		{`<p {{.Host}}="x">`, false},
		{`<p onclick="f({{.Host}})">`, false},
		{`<p style="color: {{.Host}}">`, false},
		{`<script>f({{.Path}}, "{{.Back}}")</script>`, false},
		{`<script>f({{.Back}})</script>`, false},
		{`<style>p { background: url({{.Back}}) }</style>`, false},
		{`{{if eq .Host "forge.test"}}ours{{end}}`, false},
		{`{{if .Back}}{{else if eq $.Host "forge.test"}}ours{{end}}`, false},
		{`{{len .Path}}`, false},
		{`{{.Path | printf "%.3s"}}`, false},
		{`{{$h := .Host}}{{if eq $h "forge.test"}}ours{{end}}`, false},
		{`{{with .Host}}{{len .}}{{end}}`, false},
		{`{{len (index . "Host")}}`, false},
		{`{{len (index $ "Host")}}`, false},
		{`{{len (.).Host}}`, false},
		{`{{range $value := .}}{{if eq (print $value) "forge.test"}}ours{{end}}{{end}}`, false},
		{`{{template "arguments" .}}{{template "size" .Host}}`, false},
	}
	for _, test := range tests {
		t.Run(test.markup, func(t *testing.T) {
			file := `{{define "footer"}}` + test.markup + `{{end}}`
			if strings.Contains(file, `"size"`) {
				file += `{{define "size"}}{{len .}}{{end}}`
			}
			p := load(t, Options{Theme: folder(t, "templates/puzzle.html", file)})
			for _, pair := range awkwardValues() {
				sameAsExecuted(t, p, puzzlePage, "pow", pair[0], pair[1])
			}
			if s := p.stencil(variant{page: puzzlePage, style: "pow", language: p.languages[0], present: 1<<fieldCount - 1}); (s != nil) != test.stencil {
				t.Errorf("has a stencil: %v, want %v", s != nil, test.stencil)
			}
		})
	}
}

func TestAThemeThatFailsOnSomeValuesSaysSo(t *testing.T) {
	p := load(t, Options{Theme: folder(t, "templates/puzzle.html", `{{define "footer"}}{{slice .Identifier 5}}{{end}}`)})
	w := render(p.Puzzle, get(), Puzzle{Kind: "pow", Identifier: "abc"})
	if w.Code != 500 {
		t.Errorf("status %d", w.Code)
	}
	holds(t, w.Body.String(), "theme", "puzzle.html", "!<html")
}
