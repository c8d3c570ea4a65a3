package redis

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"math"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"powxy/internal/textfile"
)

// DefaultTimeout is far above a round trip in one data centre, and still short
// enough for a visitor to sit through once.
const DefaultTimeout = 500 * time.Millisecond

// Config says how to reach Redis.
type Config struct {
	Addrs    []string // "host:port", or the absolute path of a socket; several only for a cluster
	Cluster  bool
	TLS      bool
	User     string
	Database int64
	Timeout  time.Duration // for a call, with its queueing, connecting and redirections
	Prefix   string        // for the caller to put before its keys

	// These never come from a URL. The functions are asked for each connection, and nil means none.
	Password    func() (string, error)
	Certificate func() (*tls.Certificate, error)
	Roots       *x509.CertPool // nil for the system's
}

// ErrPasswordInURL is returned in place of showing a secret to every user of the machine.
var ErrPasswordInURL = errors.New("the URL holds a password, which process lists and logs would show")

// ParseURL reads
//
//	redis[s]://[USER@]HOST[:PORT][/DATABASE]
//	redis[s]-cluster://[USER@]HOST[:PORT][,HOST[:PORT]]...
//	redis+unix://[USER@]/PATH    (also unix:PATH, unix://PATH and redis:///PATH)
//
// each with the parameters db, timeout and prefix, and with valkey in place of
// redis. Its errors never quote the whole URL, in case that holds a password.
func ParseURL(text string) (Config, error) {
	c := Config{Timeout: DefaultTimeout, Prefix: "powxy"}
	scheme, rest, _ := strings.Cut(strings.TrimSpace(text), ":")
	scheme = strings.ToLower(scheme)
	rest, slashes := strings.CutPrefix(rest, "//")
	schemes := []string{"redis", "rediss", "redis-cluster", "rediss-cluster", "redis+unix", "unix",
		"valkey", "valkeys", "valkey-cluster", "valkeys-cluster", "valkey+unix"}
	if !slices.Contains(schemes, scheme) || !slashes && scheme != "unix" {
		if meant, ok := textfile.Closest(scheme, schemes); ok {
			return c, fmt.Errorf("this is no URL of Redis: did you mean to start it with %s://?", meant)
		}
		return c, errors.New("this is no URL of Redis: start it with redis://, rediss://, redis-cluster://, rediss-cluster:// or redis+unix://, or the same with valkey")
	}
	scheme = strings.Replace(scheme, "valkey", "redis", 1)
	c.TLS, c.Cluster = strings.HasPrefix(scheme, "rediss"), strings.HasSuffix(scheme, "-cluster")

	rest, err := c.cutUser(rest)
	if err != nil {
		return c, err
	}
	rest, query, _ := strings.Cut(rest, "?")
	parameters, err := url.ParseQuery(query)
	if err != nil {
		return c, errors.New("the part after ? is malformed; write it as ?db=2&timeout=1s")
	}
	if parameters.Has("password") {
		return c, ErrPasswordInURL
	}
	hosts, path, _ := strings.Cut(rest, "/")
	if strings.HasSuffix(scheme, "unix") || scheme == "redis" && hosts == "" && strings.Trim(path, "0123456789") != "" {
		if path, err = url.PathUnescape(path); err != nil || hosts != "" || path == "" {
			return c, errors.New("a socket needs an absolute path, as in redis+unix:///run/redis/redis.sock")
		}
		c.Addrs = []string{"/" + path}
	} else {
		if err := c.setHosts(hosts); err != nil {
			return c, err
		}
		if path != "" {
			parameters.Add("db", strings.TrimSuffix(path, "/"))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(parameters)) {
		if len(parameters[name]) > 1 {
			return c, fmt.Errorf("%q is given twice; keep one", name)
		}
		if err := c.set(name, parameters.Get(name)); err != nil {
			return c, err
		}
	}
	return c, nil
}

// cutUser looks for the last "@", since a password may hold any character. The
// path of a socket may hold one too.
func (c *Config) cutUser(rest string) (string, error) {
	at := strings.LastIndex(rest, "@")
	if at < 0 || strings.HasPrefix(rest, "/") {
		return rest, nil
	}
	if strings.ContainsAny(rest[:at], ":?") {
		return "", ErrPasswordInURL
	}
	user, rest, _ := strings.Cut(rest, "@")
	user, err := url.PathUnescape(user)
	if err != nil {
		return "", errors.New("the user name has a stray %; write %25 for it")
	}
	c.User = user
	return rest, nil
}

func (c *Config) setHosts(hosts string) error {
	for item := range strings.SplitSeq(hosts, ",") {
		item = strings.TrimSpace(item)
		host, port, err := net.SplitHostPort(item)
		if err != nil {
			host, port, err = net.SplitHostPort(item + ":6379")
		}
		if _, notIP := netip.ParseAddr(host); err != nil || notIP != nil && !isName(host) {
			return fmt.Errorf("%q is not HOST or HOST:PORT; an IPv6 address goes in brackets", item)
		}
		if _, err := textfile.Integer(port, 1, math.MaxUint16); err != nil {
			return fmt.Errorf("the port of %q is not a number from 1 to 65535", host)
		}
		c.Addrs = append(c.Addrs, net.JoinHostPort(host, port))
	}
	if len(c.Addrs) > 1 && !c.Cluster {
		return errors.New("only a cluster has several hosts; start the URL with redis-cluster://")
	}
	return nil
}

func (c *Config) set(name, value string) (err error) {
	switch name {
	case "db":
		if c.Database, err = textfile.Integer(value, 0, math.MaxInt32); err != nil {
			return fmt.Errorf("database: %w", err)
		}
		if c.Cluster && c.Database != 0 {
			return errors.New("a cluster has no databases; keep sites apart with ?prefix=NAME")
		}
	case "timeout":
		if c.Timeout, err = textfile.Duration(value); err != nil || c.Timeout < time.Millisecond || c.Timeout > time.Minute {
			return fmt.Errorf("timeout %q is not a duration from 1ms to 1m, such as 250ms", value)
		}
	case "prefix":
		// Braces would send every key to one node of a cluster.
		if c.Prefix = value; !isName(strings.ReplaceAll(value, ":", "")) {
			return fmt.Errorf("prefix %q must be letters, digits, dots, colons, - and _", value)
		}
	default:
		return fmt.Errorf("unknown parameter %q: %s", name, textfile.Suggest(name, []string{"db", "prefix", "timeout"}))
	}
	return nil
}

func isName(text string) bool {
	return text != "" && strings.Trim(strings.ToLower(text), "abcdefghijklmnopqrstuvwxyz0123456789._-") == ""
}
