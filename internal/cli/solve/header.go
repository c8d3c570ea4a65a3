package solve

import (
	"errors"
	"strings"
)

// parseChallenge reads a Powxy-Challenge header: name=value pairs between
// commas, each value a token or a quoted string (RFC 9110, section 5.6). Names
// that it does not know are kept, so that a newer site can add some.
func parseChallenge(header string) (map[string]string, error) {
	fields := map[string]string{}
	for {
		header = strings.TrimLeft(header, ", \t")
		if header == "" {
			break
		}
		name, rest, ok := strings.Cut(header, "=")
		if !ok {
			return nil, errors.New("a field has no value")
		}
		var value string
		if rest = strings.TrimLeft(rest, " \t"); strings.HasPrefix(rest, `"`) {
			if value, header, ok = cutQuoted(rest[1:]); !ok {
				return nil, errors.New("a quotation mark is not closed")
			}
		} else {
			value, header, _ = strings.Cut(rest, ",")
			value = strings.TrimSpace(value)
		}
		fields[strings.ToLower(strings.TrimSpace(name))] = value
	}
	if fields["kind"] == "" {
		return nil, errors.New("it names no kind")
	}
	return fields, nil
}

// cutQuoted splits text at the quotation mark that ends it.
func cutQuoted(text string) (value, rest string, ok bool) {
	var unescaped []byte
	for i := 0; i < len(text); i++ {
		if text[i] == '"' {
			return string(unescaped), text[i+1:], true
		}
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		unescaped = append(unescaped, text[i])
	}
	return "", "", false
}
