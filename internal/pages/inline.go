package pages

import (
	"crypto/sha256"
	"encoding/base64"
	"html/template"
	"io/fs"
	"regexp"
	"strings"
)

// An inlineScript is made of files in static/joined, and goes into a page itself.
type inlineScript struct {
	element template.HTML
	source  string // its expression in a Content-Security-Policy
}

// readInline returns one script of the named files, after text.
func readInline(ours fs.FS, text string, names ...string) (inlineScript, error) {
	for _, name := range names {
		data, err := fs.ReadFile(ours, "static/"+joinedFolder+name)
		if err != nil {
			return inlineScript{}, err
		}
		text += squeeze(shrink(name, data))
	}
	sum := sha256.Sum256([]byte(text))
	return inlineScript{template.HTML("<script>" + text + "</script>"), "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"}, nil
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
	return p.assets.scripts.styled && p.assets.scripts.small && c.Kind == "pow" && c.Difficulty <= headStartBits && len(c.Token) <= headStartToken &&
		c.AnswerBy == ByCookie && c.Form.Sealed == "" && !strings.HasPrefix(path, p.prefix)
}
