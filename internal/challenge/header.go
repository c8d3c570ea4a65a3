package challenge

import (
	"encoding/base64"
	"strconv"
)

// Header returns the value of the Powxy-Challenge header for a token. The route
// for the answer is named only if it is not empty.
func (c *Challenge) Header(t Token, answerRoute string) string {
	if !c.Puzzle {
		return "kind=" + c.Kind + `, name="` + c.Name + `"`
	}
	var identifier [44]byte
	base64.StdEncoding.Encode(identifier[:], t.Identifier[:])
	header := "kind=" + c.Kind + `, identifier="` + string(identifier[:]) + `", difficulty=` + strconv.Itoa(t.Difficulty) + `, token="` + t.Text + `"`
	if answerRoute != "" {
		header += `, answer="` + answerRoute + `"`
	}
	return header
}
