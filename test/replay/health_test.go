package replay

import (
	"io"
	"net"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"powxy/test/rig"
)

func wantHealth(t *testing.T, got rig.Result, code int, want string) {
	t.Helper()
	if said := got.Stdout + got.Stderr; got.Code != code || !strings.Contains(said, want) || strings.Count(said, "\n") != 1 {
		t.Errorf("want status %d and one line with %q, got %+v", code, want, got)
	}
}

func TestHealthFindsTheDaemonByItsFlags(t *testing.T) {
	cert, key := rig.Certificate(t, t.TempDir(), "forge.test")
	tcp := func() string { return " -listen " + rig.FreeAddr() }
	tls := " -tls-cert " + cert + " -tls-key " + key
	for name, flags := range map[string]string{
		"tcp":                  tcp() + " -observe",
		"unix":                 "-listen unix:" + rig.SocketPath(t),
		"tls":                  tcp() + tls,
		"PROXY and tls":        tcp() + tls + " -proxy-protocol",
		"PROXY on unix":        "-proxy-protocol -listen unix:" + rig.SocketPath(t),
		"PROXY from elsewhere": tcp() + " -proxy-protocol -trusted-proxy 192.0.2.1",
		"a prefix":             tcp() + " -prefix /git/.powxy/ -rule=all\tdrop",
		"forward-auth":         tcp() + " -forward-auth nginx",
		"admin":                tcp() + tls + " -proxy-protocol -admin " + rig.FreeAddr(),
		"admin on unix":        tcp() + " -admin unix:" + rig.SocketPath(t),
	} {
		t.Run(name, func(t *testing.T) {
			forge := rig.NewUpstream(t, nil)
			args := strings.Split(strings.TrimSpace(flags)+" -upstream forge.test="+forge.URL, " ")
			daemon := rig.Start(t, args...)
			wantHealth(t, rig.Run(t, append([]string{"health"}, args...)...), 0, "ok")
			daemon.Stop()
			wantHealth(t, rig.Run(t, append([]string{"health"}, args...)...), 1, "no answer from")
			if forge.Count() > 0 {
				t.Error("the forge was asked")
			}
		})
	}
}

func TestHealthReadsTheEnvironmentAndTheFile(t *testing.T) {
	_, port, _ := net.SplitHostPort(rig.Start(t).Addr)
	for _, variable := range []string{"POWXY_LISTEN=:" + port, "POWXY_CONFIG=" + rig.TempFile(t, "powxy.conf", "listen 0.0.0.0:"+port)} {
		cmd := exec.Command(rig.Binary(t), "health")
		cmd.Env = rig.Environ(t, variable)
		wantHealth(t, rig.Exec(t, cmd), 0, "ok")
	}
}

func TestHealthIsNotFooledByAnotherProgram(t *testing.T) {
	other := rig.NewUpstream(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { io.WriteString(w, "<html>") })).Listener.Addr().String()
	wantHealth(t, rig.Run(t, "health", "-listen", other), 1, "as powxy does")
	wantHealth(t, rig.Run(t, "health", "-admin", other), 1, "as powxy does")
	wantHealth(t, rig.Run(t, "health", "-listen", ":0"), 1, "any free port")
	wantHealth(t, rig.Run(t, "health", "-lisen", other), 1, "did you mean")
	if !testing.Short() {
		silent := rig.Must(net.Listen("tcp", "127.0.0.1:0"))
		defer silent.Close()
		wantHealth(t, rig.Run(t, "health", "-listen", silent.Addr().String()), 1, "did not answer within")
	}
}
