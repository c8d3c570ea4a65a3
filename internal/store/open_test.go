package store

import (
	"net"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"powxy/test/redistest"
	"powxy/test/rig"
)

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v; want %q, and no password", err, want)
	}
}

func TestWrongOptionsAreRefusedWithTheirFlag(t *testing.T) {
	file := func(text string) string { return rig.TempFile(t, "file", text) }
	cert, key := rig.Certificate(t, t.TempDir(), "gate")
	_, otherKey := rig.Certificate(t, t.TempDir(), "gate")
	for _, c := range []struct {
		Options
		want string
	}{
		{Options{Size: 64}, "-store-size: 64 bytes is out of range"},
		{Options{URL: "memroy"}, `did you mean "memory"`},
		{Options{URL: "postgres://db"}, "-store: this is no URL of Redis"},
		{Options{URL: "redis://:hunter2@cache"}, "-store-password-file"},
		{Options{URL: "redis://hunter2@cache"}, "-store-password-file"},
		{Options{PasswordFile: file("x")}, "are for Redis"},
		{Options{URL: "redis://cache", PasswordFile: t.TempDir() + "/none"}, "-store-password-file: open"},
		{Options{URL: "redis://cache", PasswordFile: file("\n")}, "on one line"},
		{Options{URL: "redis://cache", PasswordFile: file("gate\nhunter2\n")}, "on one line"},
		{Options{URL: "redis://cache", CAFile: file("x")}, "-store-ca is for TLS"},
		{Options{URL: "rediss://cache", CAFile: file("x")}, "holds no certificate"},
		{Options{CertFile: cert, KeyFile: key}, "are for Redis"},
		{Options{URL: "redis://cache", CertFile: cert, KeyFile: key}, "-store-cert is for TLS"},
		{Options{URL: "rediss://cache", KeyFile: key}, "name that with -store-cert"},
		{Options{URL: "rediss://cache", CertFile: cert}, "key with -store-key"},
		{Options{URL: "rediss://cache", CertFile: key, KeyFile: cert}, "switched"},
		{Options{URL: "rediss://cache", CertFile: cert, KeyFile: otherKey}, "does not match"},
		{Options{URL: "rediss://cache", CertFile: cert, KeyFile: key + ".none"}, "-store-key: open"},
	} {
		wantError(t, Validate(c.Options), c.want)
	}
}

func TestWaysToReachRedis(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		cert, key := rig.Certificate(t, t.TempDir(), "cache.test")
		socket, secure := rig.SocketPath(t), rig.FreeAddr()
		_, securePort, _ := net.SplitHostPort(secure)
		password := func(text string) string { return rig.TempFile(t, "password", text) }
		server := program.Start(t, "--unixsocket", socket, "--tls-port", securePort, "--tls-cert-file", cert, "--tls-key-file", key, "--tls-auth-clients", "no")
		server.Do("ACL", "SETUSER", "gate", "on", ">two words", "~powxy:*", "+eval", "+get", "+set", "+pttl", "+select")
		server.Do("ACL", "SETUSER", "reader", "on", ">hunter2", "~*", "+eval", "+get")
		server.Do("ACL", "SETUSER", "scripter", "on", ">hunter2", "~*", "+eval")
		server.Do("ACL", "SETUSER", "stranger", "on", ">hunter2", "~other:*", "+@all")
		noSet := program.Start(t, "--rename-command", "SET", "")
		locked := program.Start(t, "--requirepass", "hunter2")
		web := httptest.NewServer(nil)
		defer web.Close()
		with := func(o Options) Options {
			o.Size, o.URL = MinSize, o.URL+"timeout=30s"
			return o
		}

		plain := open(t, Options{URL: server.URL(), Size: MinSize})
		for name, c := range map[string]struct {
			Options
			apart bool // from the plain store
		}{
			"a socket":       {Options{URL: "redis+unix://" + socket + "?"}, false},
			"TLS":            {Options{URL: "rediss://" + secure + "?", CAFile: cert}, false},
			"a limited user": {Options{URL: "redis://gate@" + server.Addr + "?", PasswordFile: password("\ufefftwo words\r\n")}, false},
			"a database":     {Options{URL: "redis://" + server.Addr + "/3?"}, true},
			"a prefix":       {Options{URL: "redis://" + server.Addr + "?prefix=other&"}, true},
			"a password":     {Options{URL: "redis://" + locked.Addr + "?", PasswordFile: password("hunter2")}, true},
		} {
			t.Run(name, func(t *testing.T) {
				open(t, with(c.Options)).Set(keyOf(t), 7, time.Hour)
				wantValue(t, open(t, with(c.Options)), keyOf(t), 7)
				if _, seen := plain.Get(keyOf(t)); seen == c.apart {
					t.Errorf("seen in the first database under the usual prefix: %v", seen)
				}
			})
		}

		for name, c := range map[string]struct {
			Options
			want string
		}{
			"no password":              {Options{URL: "redis://" + locked.Addr + "?"}, "put the password in a file"},
			"a wrong password":         {Options{URL: "redis://" + locked.Addr + "?", PasswordFile: password("hunter22")}, "check the user"},
			"a needless password":      {Options{URL: "redis://" + server.Addr + "?", PasswordFile: password("hunter2")}, "leave out -store-password-file"},
			"too few rights":           {Options{URL: "redis://reader@" + server.Addr + "?", PasswordFile: password("hunter2")}, "allow EVAL"},
			"EVAL alone":               {Options{URL: "redis://scripter@" + server.Addr + "?", PasswordFile: password("hunter2")}, "allow EVAL"},
			"rights to other keys":     {Options{URL: "redis://stranger@" + server.Addr + "?", PasswordFile: password("hunter2")}, "allow EVAL"},
			"a removed command":        {Options{URL: "redis://" + noSet.Addr + "?"}, "allow EVAL"},
			"no TLS to a port with it": {Options{URL: "redis://" + secure + "?"}, "start the URL with rediss"},
			"no such database":         {Options{URL: "redis://" + server.Addr + "/99?"}, "choose a database"},
			"an unknown authority":     {Options{URL: "rediss://" + secure + "?"}, "-store-ca"},
			"no cluster":               {Options{URL: "redis-cluster://" + server.Addr + "?"}, "leave -cluster out"},
			"a web server":             {Options{URL: "redis://" + web.Listener.Addr().String() + "?"}, "check the port"},
		} {
			t.Run(name+" stops the start", func(t *testing.T) {
				_, err := Open(with(c.Options))
				wantError(t, err, c.want)
			})
		}
	})
}

func TestAChangedPasswordIsReadForTheNextConnection(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		server := program.Start(t)
		server.Do("ACL", "SETUSER", "gate", "on", ">old", "~*", "+@all")
		file := rig.TempFile(t, "password", "old")
		s := open(t, Options{URL: "redis://gate@" + server.Addr + "?timeout=30s", PasswordFile: file})
		rig.WriteFile(t, file, "new")
		server.Do("ACL", "SETUSER", "gate", "<old", ">new")
		server.Do("CLIENT", "KILL", "USER", "gate")
		wantClaim(t, s, keyOf(t), 1, 1, true)
	})
}
