package accesslog

import (
	"encoding/json"
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

var (
	errJSON      = errors.New("broken JSON")
	errNoRequest = errors.New("JSON that tells of no request")
)

// parseJSON reads a line of Caddy or of Traefik, whose names do not collide.
func parseJSON(line string, e *Entry) error {
	s := scanner{text: line}
	for s.enter('{'); s.more('}'); {
		switch name := s.name(); name {
		case "ts", "StartUTC":
			e.Time = parseTime(s.value())
		case "StartLocal", "time":
			if text := s.value(); e.Time.IsZero() {
				e.Time = parseTime(text)
			}
		case "status", "DownstreamStatus":
			e.Status, _ = strconv.Atoi(s.value())
		case "user_id", "ClientUsername":
			if user := s.value(); user != "-" {
				e.User = user
			}
		case "logger":
			// Caddy logs a failed request twice.
			if strings.HasPrefix(s.value(), "http.log.error") {
				return errNoRequest
			}

		case "request":
			e.readCaddyRequest(&s)
		case "duration":
			text := s.value()
			if e.readTook(text, 1); !e.HasTook {
				if d, err := time.ParseDuration(text); err == nil {
					e.setTook(d.Seconds())
				}
			}
		case "resp_headers":
			s.headers(func(name, value string) {
				if name == "Content-Type" {
					e.ContentType = value
				}
			})

		case "ClientHost":
			// Behind a proxy that it trusts, Traefik gives the whole of X-Forwarded-For.
			hops := s.value()
			e.Addr = parseAddr(strings.TrimSpace(hops[strings.LastIndexByte(hops, ',')+1:]))
		case "RequestHost":
			e.Host = s.value()
		case "RequestMethod":
			e.Method = s.value()
		case "RequestPath":
			e.Format, e.Target = "traefik", s.value()
		case "Duration":
			e.readTook(s.value(), 1e-9)
		case "downstream_Content-Type":
			e.ContentType = s.value()
		default:
			value := s.value()
			if header, ok := strings.CutPrefix(name, "request_"); ok {
				e.addHeader(header, value)
				// Traefik sets this one itself, so it is there whenever all are kept.
				e.HasHeaders = e.HasHeaders || header == "X-Forwarded-Server"
			}
		}
	}
	e.HasAgent = e.HasAgent || e.HasHeaders
	switch {
	case s.broken || strings.TrimSpace(s.text[s.at:]) != "":
		return errJSON
	case e.Format == "":
		return errNoRequest
	}
	return nil
}

func (e *Entry) readCaddyRequest(s *scanner) {
	if s.peek() != '{' {
		s.value()
		return
	}
	for s.enter('{'); s.more('}'); {
		switch s.name() {
		case "remote_ip", "remote_addr", "client_ip": // the last comes later, and honours trusted_proxies
			if addr := parseAddr(s.value()); addr.IsValid() {
				e.Addr = addr
			}
		case "host":
			e.Host = s.value()
		case "method":
			e.Method = s.value()
		case "uri":
			e.Format, e.Target = "caddy", s.value()
		case "headers":
			e.HasHeaders = true
			s.headers(e.addHeader)
		default:
			s.value()
		}
	}
}

func (e *Entry) addHeader(name, value string) {
	if name != "User-Agent" {
		e.Header = append(e.Header, Field{name, value})
	} else if !e.HasAgent {
		e.Agent, e.HasAgent = value, true
	}
}

// parseTime reads each time_format of Caddy's but those without a year.
func parseTime(text string) time.Time {
	if len(text) > 4 && isDigits(text[:5]) {
		n, err := strconv.ParseFloat(text, 64)
		if err != nil || n > math.MaxInt64 {
			return time.Time{}
		}
		for n > 1e11 { // milliseconds or nanoseconds
			n /= 1000
		}
		return time.UnixMicro(int64(n * 1e6))
	}
	for _, layout := range [...]string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006/01/02 15:04:05", "02/Jan/2006:15:04:05 -0700"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t
		}
	}
	return time.Time{}
}

// A scanner walks over JSON without copying it, which encoding/json would take
// several times as long as all the rest of a replay to do.
type scanner struct {
	text   string
	at     int
	broken bool
}

// peek returns the next byte that is no space or separator, or 0 at the end.
func (s *scanner) peek() byte {
	for ; s.at < len(s.text); s.at++ {
		if c := s.text[s.at]; c != ' ' && c != ',' && c != ':' && c != '\t' {
			return c
		}
	}
	return 0
}

func (s *scanner) fail() { s.broken, s.at = true, len(s.text) }

func (s *scanner) enter(open byte) {
	if s.peek() == open {
		s.at++
	} else {
		s.fail()
	}
}

// more reports whether the object or array goes on, and leaves it if not.
func (s *scanner) more(closing byte) bool {
	switch s.peek() {
	case closing:
		s.at++
	case 0:
		s.fail()
	default:
		return true
	}
	return false
}

func (s *scanner) name() string {
	s.enter('"')
	rest := s.text[s.at:]
	end := closingQuote(rest)
	if end < 0 {
		s.fail()
		return ""
	}
	if s.at += end + 1; strings.IndexByte(rest[:end], '\\') < 0 {
		return rest[:end]
	}
	// Go's encoder writes each "&" of a query like this.
	if plain := strings.ReplaceAll(rest[:end], `\u0026`, "&"); strings.IndexByte(plain, '\\') < 0 {
		return plain
	}
	var decoded string
	if json.Unmarshal([]byte(s.text[s.at-end-2:s.at]), &decoded) != nil {
		s.fail()
	}
	return decoded
}

// value returns a string's text or a number's digits. It skips an object or an array.
func (s *scanner) value() (text string) {
	for depth := 0; ; {
		switch c := s.peek(); {
		case c == '"':
			text = s.name()
		case c == '{' || c == '[':
			s.at, depth = s.at+1, depth+1
		case (c == '}' || c == ']') && depth > 0:
			s.at, depth, text = s.at+1, depth-1, ""
		case c == '}' || c == ']' || c == 0:
			s.fail()
			return ""
		default:
			start := s.at
			for s.at < len(s.text) && s.text[s.at] != ',' && s.text[s.at] != '}' && s.text[s.at] != ']' && s.text[s.at] != ' ' {
				s.at++
			}
			text = s.text[start:s.at]
		}
		if depth == 0 {
			return text
		}
	}
}

// headers reads Caddy's lists of values by name. It empties those of secret headers.
func (s *scanner) headers(add func(name, value string)) {
	if s.peek() != '{' {
		s.value()
		return
	}
	for s.enter('{'); s.more('}'); {
		name := s.name()
		if s.peek() != '[' {
			add(name, s.value())
			continue
		}
		for s.enter('['); s.more(']'); {
			add(name, s.value())
		}
	}
}
