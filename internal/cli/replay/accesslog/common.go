package accesslog

import (
	"strconv"
	"strings"
	"time"
)

// parseCommon reads
//
//	[HOST] ADDRESS - USER [TIME] "REQUEST" STATUS SIZE ["REFERER" "AGENT"] [MORE...]
//
// nginx and Apache escape quotes in these fields; Gitea and Traefik do not.
func (p *parser) parseCommon(line string, e *Entry) error {
	head, rest, found := strings.Cut(line, `] "`)
	open := strings.LastIndex(head, " [")
	if !found || open < 0 {
		return errFormat
	}
	if stamp := head[open+2:]; stamp != p.stamp {
		t, err := time.Parse("02/Jan/2006:15:04:05 -0700", stamp)
		if err != nil {
			t, _ = time.Parse(time.RFC3339, stamp)
		}
		p.stamp, p.time = stamp, t
	}
	e.Format, e.Time = "common", p.time
	e.readClient(head[:open])

	request, rest, found := cutQuoted(rest, startsWithStatus)
	if !found {
		return errCut
	}
	if method, target, ok := strings.Cut(request, " "); ok {
		if end := strings.LastIndex(target, " HTTP/"); end > 0 {
			e.Method, e.Target = method, unescape(target[:end])
		}
	}
	e.Status, _ = strconv.Atoi(rest[1:4])
	_, rest, _ = strings.Cut(strings.TrimLeft(rest[4:], " "), " ") // the size

	if fields, quoted := strings.CutPrefix(rest, `"`); quoted {
		referer, after, found := cutQuoted(fields, func(after string) bool { return strings.HasPrefix(after, ` "`) })
		if found {
			after = after[2:]
		} else if referer, after, found = strings.Cut(fields, `\" \"`); !found { // as older Giteas write
			referer, after, found = strings.Cut(fields, `" "`)
		}
		if !found && closingQuote(fields) < 0 {
			return errCut
		} else if found {
			if rest, found = e.readAgent(referer, after); !found {
				return errCut
			}
		}
	}
	e.readExtras(rest)
	return nil
}

// readClient takes the word before the first dash for the address, since the
// name of a user is the client's own text, and syslog puts words in front.
func (e *Entry) readClient(text string) {
	before, user, found := strings.Cut(text, " - ")
	if !found {
		words := strings.Fields(text)
		if len(words) < 3 {
			return
		}
		before, user = strings.Join(words[:len(words)-2], " "), words[len(words)-1]
	}
	if user != "-" && user != `""` {
		e.User = user
	}
	space := strings.LastIndexByte(before, ' ')
	if e.Addr = parseAddr(before[space+1:]); space > 0 && !strings.ContainsAny(before[:space], " ,") {
		e.Host = before[:space]
	}
}

func (e *Entry) readAgent(referer, text string) (rest string, found bool) {
	agent, rest, found := cutQuoted(text, looksLikeFields)
	if !found {
		if agent, found = strings.CutSuffix(text, `"`); !found {
			return "", false
		}
	}
	if e.Format, e.HasAgent = "combined", true; agent != "-" {
		e.Agent = unescape(agent)
	}
	if referer != "-" && referer != "" {
		e.Header = append(e.Header, Field{"Referer", unescape(referer)})
	}
	return rest, true
}

// cutQuoted cuts s at the first closing quote after which the rest is plausible.
func cutQuoted(s string, plausible func(rest string) bool) (field, rest string, found bool) {
	for end, tries := 0, 0; tries < 32; end, tries = end+1, tries+1 {
		i := closingQuote(s[end:])
		if i < 0 {
			break
		}
		if end += i; plausible(s[end+1:]) {
			return s[:end], s[end+1:], true
		}
	}
	return "", "", false
}

func startsWithStatus(s string) bool {
	return len(s) > 5 && s[0] == ' ' && isDigits(s[1:4]) && s[4] == ' '
}

func looksLikeFields(s string) bool {
	for s != "" {
		if s[0] != ' ' {
			return false
		}
		_, _, s = cutExtra(s)
	}
	return true
}

// cutExtra cuts a field off s: VALUE, "VALUE", NAME=VALUE or NAME="VALUE".
func cutExtra(s string) (name, value, rest string) {
	s = strings.TrimLeft(s, " ")
	end := strings.IndexAny(s, ` "`)
	if end < 0 {
		end = len(s)
	}
	name, value, named := strings.Cut(s[:end], "=")
	if !named {
		name, value = "", name
	}
	if rest = s[end:]; value == "" && strings.HasPrefix(rest, `"`) {
		if end := closingQuote(rest[1:]); end >= 0 {
			return name, rest[1:][:end], rest[end+2:]
		}
	}
	return name, value, rest
}

// readExtras finds what it can use among the fields that a site added.
func (e *Entry) readExtras(text string) {
	for first := true; text != ""; first = false {
		quoted := strings.HasPrefix(strings.TrimLeft(text, " "), `"`)
		name, value, rest := cutExtra(text)
		if len(rest) == len(text) {
			return
		}
		whole, fraction, _ := strings.Cut(value, ".")
		switch text = rest; {
		case name == "host" || name == "vhost":
			e.Host = value
		case name == "urt" || name == "upstream_response_time" || name == "upstream_time":
			e.readTook(value, 1) // better than a time that includes the client's
		case e.HasTook:
		case name == "rt" || name == "request_time":
			e.readTook(value, 1)
		case name != "":
		case isDigits(whole) && isDigits(fraction) && (len(fraction) == 3 || !quoted): // $gzip_ratio has two
			e.readTook(value, 1)
		case strings.HasSuffix(value, "ms"): // Traefik
			e.readTook(strings.TrimSuffix(value, "ms"), 1e-3)
		case first && rest == "" && !quoted && isDigits(value): // Apache's %D
			e.readTook(value, 1e-6)
		case first && quoted && len(value) > 2:
			e.Header = append(e.Header, Field{"X-Forwarded-For", value}) // nginx's format "main"
		}
	}
}

func (e *Entry) readTook(number string, unit float64) {
	if n, err := strconv.ParseFloat(number, 64); err == nil {
		e.setTook(n * unit)
	}
}

func isDigits(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool { return r < '0' || r > '9' })
}

// unescape undoes the \xHH of nginx, and Apache's \", \\ and \t.
func unescape(s string) string {
	if !strings.Contains(s, `\`) {
		return s
	}
	var b []byte
	for s != "" {
		c, size := s[0], 1
		if c == '\\' && len(s) > 1 {
			if i := strings.IndexByte(`"\bnrtv`, s[1]); i >= 0 {
				c, size = "\"\\\b\n\r\t\v"[i], 2
			} else if s[1] == 'x' && len(s) > 3 {
				if n, err := strconv.ParseUint(s[2:4], 16, 8); err == nil {
					c, size = byte(n), 4
				}
			}
		}
		b, s = append(b, c), s[size:]
	}
	return string(b)
}
