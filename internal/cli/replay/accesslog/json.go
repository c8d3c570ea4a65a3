package accesslog

import (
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
	s := newScanner(line)
	for s.enter('{'); s.more('}'); {
		switch name := s.quoted(); name {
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
		switch s.quoted() {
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
