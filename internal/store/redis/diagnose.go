package redis

import (
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"time"
)

// Diagnose returns the likely fix for an error that waiting will not mend, else "".
//
// A server that speaks TLS when we do not, or the other way round, hangs up or
// stays silent just as a failing one does. So after such an error it tries the other way.
func (c *Client) Diagnose(err error) string {
	addr := c.config.Addrs[0]
	if fix := advice(err); fix != "" || errors.As(err, new(Error)) || strings.HasPrefix(addr, "/") {
		return fix
	}
	other := pool{config: &Config{Addrs: c.config.Addrs, TLS: !c.config.TLS}}
	defer other.drop()
	_, err = other.exchange(addr, time.Now().Add(c.config.Timeout), []string{"PING"})
	switch {
	case c.config.TLS && err == nil:
		return withoutTLS
	case !c.config.TLS && (err == nil || untrusted(err) || alert(err) != ""):
		return "the server speaks TLS; start the URL with rediss"
	}
	return ""
}

const withoutTLS = "this port does not speak TLS; use the server's tls-port, or start the URL with redis and not rediss"

// advice is Diagnose for the errors that speak for themselves.
func advice(err error) string {
	var refusal Error
	errors.As(err, &refusal)
	says := func(text string) bool { return strings.Contains(string(refusal), text) }
	switch alert := alert(err); {
	case untrusted(err):
		return "use the name in the server's certificate, and name its authority with -store-ca"
	case strings.Contains(alert, "certificate"), strings.Contains(alert, "handshake failure"), strings.Contains(alert, "decrypt"):
		return "the server wants a current client certificate from the authority in its tls-ca-cert-file; name one with -store-cert and -store-key"
	case errors.As(err, new(tls.RecordHeaderError)):
		return withoutTLS
	case errors.Is(err, errProtocol):
		return "check the port"
	case says("NOAUTH"), says("unauthenticated"):
		return "put the password in a file and name that with -store-password-file"
	case says("WRONGPASS"):
		return "check the user in the URL and the password in -store-password-file"
	case says("without any password configured"):
		return "leave out -store-password-file, or give Redis a password"
	case says("NOPERM"), says("ACL failure"), says("executing the script can't"), says("unknown command"), says("command called from"):
		return "allow EVAL and what our scripts call, as in the ACL rules ~PREFIX:* +eval +get +set +pttl +info +select +cluster|slots +asking"
	case says("DENIED"):
		return "give Redis a password, or connect over loopback"
	case says("DB index"), says("SELECT is not allowed"):
		return "choose a database that the server has"
	case says("cluster support disabled"):
		return "this is a single server; leave -cluster out of the URL"
	}
	return ""
}

func untrusted(err error) bool { return errors.As(err, new(*tls.CertificateVerificationError)) }

// alert returns the text of the TLS alert with which the server ended a connection, or "".
func alert(err error) string {
	var op *net.OpError
	if errors.As(err, &op) && op.Op == "remote error" {
		return op.Err.Error()
	}
	return ""
}
