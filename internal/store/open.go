package store

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"strings"
	"time"

	"powxy/internal/store/redis"
	"powxy/internal/textfile"
)

const maxPEM = 10 << 20

// Options are the settings of a store.
type Options struct {
	URL          string // "" or "memory", or the address of Redis
	Size         int64  // the ceiling of the table; 0 for DefaultSize
	PasswordFile string
	CAFile       string
	CertFile     string // a client certificate
	KeyFile      string // its key, unless CertFile holds that too
	Log          *slog.Logger
	Now          func() time.Time
}

// Validate checks the options and reads their files, but connects to nothing.
// Errors start with the name of a flag.
func Validate(o Options) error {
	_, err := o.check()
	return err
}

// Open returns the store that the options describe. A Redis that refuses us is
// an error; one that is away is not, since the site must come up without it.
func Open(o Options) (Store, error) {
	config, err := o.check()
	if err != nil {
		return nil, err
	}
	size := cmp.Or(o.Size, DefaultSize)
	local, err := newMemory(size, o.Now)
	if err != nil {
		return nil, fmt.Errorf("-store-size: cannot reserve %s: %w; choose less", textfile.FormatSize(size), err)
	}
	if config == nil {
		return local, nil
	}
	s, err := newShared(local, *config, cmp.Or(o.Log, slog.New(slog.DiscardHandler)))
	if err != nil {
		return nil, fmt.Errorf("-store: %w", err)
	}
	return s, nil
}

// check returns how to reach Redis, or nil for the memory store.
func (o Options) check() (*redis.Config, error) {
	if o.Size != 0 && o.Size < MinSize || o.Size > math.MaxInt {
		return nil, fmt.Errorf("-store-size: %s is out of range; the least is %s, and 64MiB suits most sites",
			textfile.FormatSize(o.Size), textfile.FormatSize(MinSize))
	}
	if o.URL == "" || strings.EqualFold(o.URL, "memory") {
		if cmp.Or(o.PasswordFile, o.CAFile, o.CertFile, o.KeyFile) != "" {
			return nil, errors.New("-store-password-file, -store-ca, -store-cert and -store-key are for Redis; add -store redis://HOST, or leave them out")
		}
		return nil, nil
	}
	if _, close := textfile.Closest(o.URL, []string{"memory"}); close {
		return nil, errors.New(`-store: no such store: did you mean "memory"?`)
	}
	config, err := redis.ParseURL(o.URL)
	switch {
	case errors.Is(err, redis.ErrPasswordInURL):
		return nil, fmt.Errorf("-store: %w; put it in a file and name that with -store-password-file", err)
	case err != nil:
		return nil, fmt.Errorf("-store: %w", err)
	case config.User != "" && o.PasswordFile == "":
		return nil, errors.New("-store: what stands before @ is a user's name; put the password in a file and name that with -store-password-file")
	case o.CAFile != "" && !config.TLS:
		return nil, errors.New("-store-ca is for TLS; start the URL in -store with rediss, or leave it out")
	case o.CertFile != "" && !config.TLS:
		return nil, errors.New("-store-cert is for TLS; start the URL in -store with rediss, or leave it out")
	case o.KeyFile != "" && o.CertFile == "":
		return nil, errors.New("-store-key is the key of a client certificate; name that with -store-cert")
	}
	if o.PasswordFile != "" {
		config.Password = func() (string, error) { return readPassword(o.PasswordFile) }
		if _, err := config.Password(); err != nil {
			return nil, err
		}
	}
	if o.CAFile != "" {
		if config.Roots, err = readAuthorities(o.CAFile); err != nil {
			return nil, fmt.Errorf("-store-ca: %w", err)
		}
	}
	if o.CertFile != "" {
		config.Certificate = o.readCertificate
		if _, err := config.Certificate(); err != nil {
			return nil, err
		}
	}
	return &config, nil
}

func readPassword(path string) (string, error) {
	text, err := textfile.Read(path, 64<<10)
	if err != nil {
		return "", fmt.Errorf("-store-password-file: %w", err)
	}
	password := strings.TrimSpace(text)
	if password == "" || strings.Contains(password, "\n") {
		return "", fmt.Errorf("-store-password-file: %s must hold the password on one line, and nothing else", path)
	}
	return password, nil
}

func (o Options) readCertificate() (*tls.Certificate, error) {
	chain, err := textfile.Read(o.CertFile, maxPEM)
	if err != nil {
		return nil, fmt.Errorf("-store-cert: %w", err)
	}
	key := chain
	if o.KeyFile != "" {
		if key, err = textfile.Read(o.KeyFile, maxPEM); err != nil {
			return nil, fmt.Errorf("-store-key: %w", err)
		}
	}
	pair, err := tls.X509KeyPair([]byte(chain), []byte(key))
	if err != nil {
		return nil, fmt.Errorf("-store-cert: cannot use %s: %w; give a PEM certificate, and its unencrypted PEM key with -store-key", o.CertFile, err)
	}
	return &pair, nil
}

func readAuthorities(path string) (*x509.CertPool, error) {
	text, err := textfile.Read(path, maxPEM)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM([]byte(text)) {
		return nil, fmt.Errorf("%s holds no certificate; it must be PEM, with a BEGIN CERTIFICATE line", path)
	}
	return roots, nil
}
