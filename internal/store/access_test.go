package store

import (
	"net"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"powxy/test/redistest"
	"powxy/test/rig"
)

// useEverything fails unless each of the scripts runs, on every node.
func useEverything(t *testing.T, s Store) {
	t.Helper()
	for n := 0; n < 60; n += 3 {
		wantClaim(t, s, numbered(n), 1, 1, true)
		s.Set(numbered(n), 0, 0)
		spend(s, numbered(n+1), 1, 2)
		spend(s, numbered(n+1), 1, 2)
		s.Swap(numbered(n+2), 0, 1, time.Hour)
		if held, err := s.Swap(numbered(n+2), 1, 2, 0); held != 1 || err != nil {
			t.Errorf("the record holds %d, %v", held, err)
		}
	}
	if stats := s.Stats(); !stats.Up || stats.Errors != 0 {
		t.Errorf("%+v", stats)
	}
}

func TestTheManualsACLAllowsAllThatWeSend(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		manual := rig.ReadFile(t, filepath.Join(rig.Root(t), "docs/instances.md"))
		acl := strings.Fields(regexp.MustCompile(`(?m)^ACL SETUSER powxy .*`).FindString(manual))
		single, cluster := program.Start(t), program.StartCluster(t)
		servers := append(cluster.Masters, cluster.Replica, single)
		for _, server := range servers {
			server.Do(acl...)
		}
		for _, url := range []string{single.URL() + "&db=2", cluster.URL()} {
			useEverything(t, open(t, Options{URL: strings.Replace(url, "//", "//powxy@", 1), PasswordFile: rig.TempFile(t, "password", "PASSWORD")}))
		}
		for _, server := range servers {
			if refused := server.Do("ACL", "LOG").Items; len(refused) > 0 {
				t.Errorf("refused: %+v", refused)
			}
		}
		if reply := single.Do("ACL", "DRYRUN", "powxy", "ASKING"); reply.Text != "OK" {
			t.Error(reply.Text)
		}
	})
}

func TestAUserWhoMayNotAskForINFOIsServed(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		server := program.Start(t)
		server.Do("ACL", "SETUSER", "gate", "on", ">secret", "~powxy:*", "+eval", "+get", "+set", "+pttl")
		useEverything(t, open(t, Options{URL: "redis://gate@" + server.Addr + "?timeout=30s", PasswordFile: rig.TempFile(t, "password", "secret")}))
	})
}

func TestClientCertificates(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		serverCert, serverKey := rig.Certificate(t, t.TempDir(), "cache.test")
		cert, key := rig.Certificate(t, t.TempDir(), "gate")
		strangeCert, strangeKey := rig.Certificate(t, t.TempDir(), "stranger")
		both := rig.TempFile(t, "both.pem", "\ufeff"+strings.ReplaceAll(rig.ReadFile(t, cert)+rig.ReadFile(t, key), "\n", "\r\n"))
		for _, version := range []string{"TLSv1.2", "TLSv1.3"} {
			t.Run(version, func(t *testing.T) {
				addr := rig.FreeAddr()
				_, port, _ := net.SplitHostPort(addr)
				server := program.Start(t, "--tls-port", port, "--tls-protocols", version,
					"--tls-cert-file", serverCert, "--tls-key-file", serverKey, "--tls-ca-cert-file", cert)
				server.WaitListening(addr)
				with := func(cert, key string) Options {
					return Options{URL: "rediss://" + addr + "?timeout=30s", Size: MinSize, CAFile: serverCert, CertFile: cert, KeyFile: key}
				}
				open(t, with(cert, key)).Set(keyOf(t), 7, time.Hour)
				wantValue(t, open(t, with(both, "")), keyOf(t), 7)

				for range 20 { // the refusal races with our first command
					for _, o := range []Options{with("", ""), with(strangeCert, strangeKey)} {
						_, err := Open(o)
						wantError(t, err, "-store-cert and -store-key")
					}
				}

				renewed := rig.TempFile(t, "renewed.pem", rig.ReadFile(t, both))
				s := open(t, with(renewed, ""))
				rig.WriteFile(t, renewed, rig.ReadFile(t, strangeCert)+rig.ReadFile(t, strangeKey))
				server.Do("CONFIG", "SET", "tls-ca-cert-file", strangeCert)
				server.Do("CLIENT", "KILL", "TYPE", "normal")
				wantClaim(t, s, keyOf(t, "after the renewal"), 1, 1, true)
			})
		}
	})
}

func TestTLSToAPortWithoutItStopsTheStart(t *testing.T) {
	redistest.Each(t, func(t *testing.T, program redistest.Program) {
		_, err := Open(Options{URL: "rediss://" + program.Start(t).Addr + "?timeout=3s", Size: MinSize})
		wantError(t, err, "does not speak TLS")
	})
}
