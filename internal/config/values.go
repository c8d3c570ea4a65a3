package config

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"powxy/internal/client/hosts"
	"powxy/internal/config/dns"
	"powxy/internal/forward"
	"powxy/internal/load/defense"
	"powxy/internal/textfile"
)

func text(field *string) setter {
	return func(l textfile.Line) error {
		*field = l.Text
		return nil
	}
}

func lines(field *[]textfile.Line) setter {
	return func(l textfile.Line) error {
		*field = append(*field, l)
		return nil
	}
}

func boolean(field *bool) setter {
	return func(l textfile.Line) error {
		switch strings.ToLower(l.Text) {
		case "true", "t", "yes", "on", "1":
			*field = true
		case "false", "f", "no", "off", "0":
			*field = false
		default:
			return fmt.Errorf("%q is neither true nor false", l.Text)
		}
		return nil
	}
}

func integer[T int | int64](field *T, low, high int64) setter {
	return func(l textfile.Line) error {
		n, err := textfile.Integer(l.Text, low, high)
		*field = T(n)
		return err
	}
}

func duration(field *time.Duration) setter {
	return func(l textfile.Line) (err error) {
		*field, err = textfile.Duration(l.Text)
		return err
	}
}

func positiveDuration(field *time.Duration) setter {
	return func(l textfile.Line) error {
		if err := duration(field)(l); err != nil || *field >= time.Millisecond {
			return err
		}
		return errors.New("must be more than 0")
	}
}

func choice(known []string, set func(string)) setter {
	return func(l textfile.Line) error {
		word := strings.ToLower(l.Text)
		if !slices.Contains(known, word) {
			return fmt.Errorf("unknown value %q: %s", l.Text, textfile.Suggest(word, known))
		}
		set(word)
		return nil
	}
}

// only reports whether s is not empty and has only letters, digits and the extra characters.
func only(s, extra string) bool {
	return s != "" && !strings.ContainsFunc(s, func(c rune) bool {
		return !('a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || strings.ContainsRune(extra, c))
	})
}

func checkAddress(address string) error {
	if socket, ok := strings.CutPrefix(address, "unix:"); ok && socket != "" {
		return nil
	}
	host, port, err := net.SplitHostPort(address)
	if _, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil || host != "" && !only(host, ".-_:%") {
		return fmt.Errorf("%q is not an address; write :8081, 127.0.0.1:8081, [::1]:8081 or unix:PATH", address)
	}
	return nil
}

func (c *Config) addListener(l textfile.Line) error {
	if !slices.Contains(c.Listen, l.Text) || strings.HasSuffix(l.Text, ":0") {
		c.Listen = append(c.Listen, l.Text)
	}
	return checkAddress(l.Text)
}

func (c *Config) setAdmin(l textfile.Line) error {
	c.Admin = l.Text
	return checkAddress(l.Text)
}

// splitUpstream parts "HOST=URL". An "=" after a slash belongs to the URL or path.
func splitUpstream(value string) (host, address string) {
	if host, address, ok := strings.Cut(value, "="); ok && !strings.Contains(host, "/") {
		return strings.TrimSuffix(strings.ToLower(strings.TrimSpace(host)), "."), strings.TrimSpace(address)
	}
	return "*", value
}

func (c *Config) addUpstream(l textfile.Line) error {
	host, target := splitUpstream(l.Text)
	if !only(host, ".-_*") {
		return fmt.Errorf("%q is not a host; write git.example.org or *.example.org, with no port", host)
	}
	address, err := forward.ParseAddress(target)
	c.Upstreams = append(c.Upstreams, Upstream{host, address})
	return err
}

func (c *Config) addTrusted(l textfile.Line) error {
	for item := range strings.FieldsSeq(strings.ReplaceAll(l.Text, ",", " ")) {
		network, err := netip.ParsePrefix(item)
		if addr, notOne := netip.ParseAddr(item); notOne == nil {
			network, err = addr.Prefix(addr.BitLen())
		}
		if err != nil {
			return fmt.Errorf("%q is not an address or network, such as 127.0.0.1 or 10.0.0.0/8", item)
		}
		if network.Addr().Is4In6() && network.Bits() >= 96 {
			network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-96)
		}
		c.Trust.Networks = append(c.Trust.Networks, network.Masked())
	}
	return nil
}

func (c *Config) setClientHeader(l textfile.Line) error {
	c.Trust.Header = http.CanonicalHeaderKey(l.Text)
	if !only(l.Text, "-_") || c.Trust.Header == "Forwarded" {
		return fmt.Errorf("%q is not the name of a header that holds a plain address, such as CF-Connecting-IP", l.Text)
	}
	return nil
}

func (c *Config) setPrefix(l textfile.Line) error {
	clean := path.Clean(l.Text)
	if !only(l.Text, "/.-_~") || clean[0] != '/' || clean == "/" || clean != strings.TrimSuffix(l.Text, "/") {
		return fmt.Errorf("%q is not a plain path that the site leaves unused, such as /git/.powxy/", l.Text)
	}
	c.Prefix = clean + "/"
	return nil
}

func (c *Config) setResolver(l textfile.Line) (err error) {
	c.Resolver, err = dns.NewResolver(l.Text)
	return err
}

func (c *Config) setDefense(l textfile.Line) (err error) {
	c.Defense, err = defense.ParseLevels(l.Text)
	return err
}

func (c *Config) setChallengeStatus(l textfile.Line) error {
	c.ChallengeStatus, _ = strconv.Atoi(l.Text)
	switch status := c.ChallengeStatus; {
	case status == http.StatusUnauthorized || status == http.StatusProxyAuthRequired:
		return fmt.Errorf("%d makes git and browsers ask for a password; use 403", status)
	case status != http.StatusOK && (status < 400 || status > 599):
		return fmt.Errorf("%q is not 200 or a status from 400 to 599", l.Text)
	}
	return nil
}

func (c *Config) setStoreSize(l textfile.Line) (err error) {
	c.StoreSize, err = textfile.Size(l.Text)
	return err
}

func (c *Config) setCaptchaHost(l textfile.Line) error {
	if c.CaptchaHost = hosts.Name(l.Text); strings.Contains(l.Text, "/") || !only(c.CaptchaHost, ".-_:") {
		return fmt.Errorf("%q is not a host name, such as captcha.example.org", l.Text)
	}
	return nil
}

func (c *Config) setUpstreamTLSName(l textfile.Line) error {
	if c.UpstreamTLSName = hosts.Name(l.Text); strings.Contains(l.Text, "/") || !only(c.UpstreamTLSName, ".-_:") {
		return fmt.Errorf("%q is not a host name, such as git.example.org", l.Text)
	}
	return nil
}

func (c *Config) setCapacity(l textfile.Line) error {
	switch strings.ToLower(l.Text) {
	case "auto":
		c.Capacity = 0
	case "off":
		c.Capacity = CapacityOff
	default:
		if err := integer(&c.Capacity, 1, 10_000)(l); err != nil {
			return fmt.Errorf("%w; or write auto or off", err)
		}
	}
	return nil
}

func (c *Config) addPassDomain(l textfile.Line) error {
	domain := hosts.Name(strings.TrimPrefix(strings.TrimPrefix(l.Text, "*"), "."))
	if _, err := netip.ParseAddr(domain); err == nil || strings.Contains(l.Text, "/") || !only(domain, ".-") || !strings.Contains(domain, ".") {
		return fmt.Errorf("%q is not a domain for which a browser takes a cookie, such as forge.example", l.Text)
	}
	c.PassDomains = append(c.PassDomains, domain)
	return nil
}

func (c *Config) setSocketMode(l textfile.Line) error {
	mode, err := strconv.ParseUint(strings.TrimPrefix(l.Text, "0o"), 8, 9)
	if err != nil {
		return fmt.Errorf("%q is not a mode in octal, such as 0660", l.Text)
	}
	c.SocketMode = fs.FileMode(mode)
	return nil
}
