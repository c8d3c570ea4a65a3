package pages

import (
	"crypto/sha256"
	"encoding/base64"
	"html/template"
	"io/fs"
	"regexp"
	"strings"
)

// An inlineScript is one of the files in static/joined that go into a page itself.
type inlineScript struct {
	element template.HTML
	source  string // its expression in a Content-Security-Policy
}

// readInline returns the script of that name, after preamble.
func readInline(ours fs.FS, name, preamble string) (inlineScript, error) {
	data, err := fs.ReadFile(ours, "static/"+joinedFolder+name)
	text := preamble + squeeze(shrink(name, data))
	sum := sha256.Sum256([]byte(text))
	return inlineScript{template.HTML("<script>" + text + "</script>"), "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"}, err
}

// squeeze removes the white space that borders on punctuation, outside strings. The
// script must end each statement with a semicolon, and have no regular expression and no "- -".
func squeeze(script []byte) string {
	return regexp.MustCompile("(\"[^\"]*\"|`[^`]*`)|\\s*([^\\w\\s\"`])\\s*").ReplaceAllString(string(script), "$1$2")
}

// Past these limits of static/solve.js and static/page.js, a head start is of no use.
const (
	headStartBits  = 20
	headStartToken = 1400
)

// hasHeadStart reports whether the page of c, shown at path, solves it and reloads
// by itself. That saves a round trip, and makes the page nearly twice as large.
func (p *Pages) hasHeadStart(c Puzzle, path string) bool {
	return p.assets.scripts.styled && c.Kind == "pow" && c.Difficulty <= headStartBits && len(c.Token) <= headStartToken &&
		c.AnswerBy == ByCookie && c.Form.Sealed == "" && !strings.HasPrefix(path, p.prefix)
}
