package rig

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"powxy/test/need"
)

// Nginx runs nginx with one worker and httpBlock as the inside of `http {}`,
// and waits until it listens on addr, which comes from FreeAddr.
func Nginx(t testing.TB, addr, httpBlock string) *Process {
	t.Helper()
	dir := t.TempDir()
	config := "daemon off;\npid nginx.pid;\nerror_log stderr warn;\nevents { worker_connections 16384; }\n"
	if os.Geteuid() == 0 {
		// The worker has to read the test's private folders.
		config += "user root;\nworker_rlimit_nofile 17000;\n"
	}
	config += "http {\naccess_log off;\n"
	for _, name := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		config += fmt.Sprintf("%s_temp_path %s;\n", name, name)
	}
	path := WriteFile(t, filepath.Join(dir, "nginx.conf"), config+httpBlock+"\n}\n")
	p := Spawn(t, exec.Command(need.Tool(t, "nginx"), "-p", dir, "-c", path, "-e", "stderr"))
	p.WaitListening(addr)
	return p
}

// Apache runs Debian's Apache with the named modules, such as "proxy_http", and
// config as the rest of its configuration. It listens on addr. To log requests,
// add a line such as `CustomLog PATH combined`: Debian's three formats are defined.
func Apache(t testing.TB, addr, config string, modules ...string) *Process {
	t.Helper()
	program, dir := need.Tool(t, "apache2"), t.TempDir()
	head := fmt.Sprintf("ServerRoot %s\nDefaultRuntimeDir .\nPidFile pid\nServerName localhost\nListen %s\nErrorLog /dev/stderr\n", dir, addr)
	if os.Geteuid() == 0 {
		head += "User nobody\nGroup nogroup\n" // it refuses to serve as root
	}
	for _, name := range append([]string{"mpm_event", "authz_core"}, modules...) {
		head += fmt.Sprintf("LoadModule %s_module %s\n", name, need.File(t, "/usr/lib/apache2/modules/mod_"+name+".so"))
	}
	head += `StartServers 1
LogFormat "%v:%p %h %l %u %t \"%r\" %>s %O \"%{Referer}i\" \"%{User-Agent}i\"" vhost_combined
LogFormat "%h %l %u %t \"%r\" %>s %O \"%{Referer}i\" \"%{User-Agent}i\"" combined
LogFormat "%h %l %u %t \"%r\" %>s %O" common
`
	// Unlike -DFOREGROUND, this gives Apache a process group of its own, which it signals as it stops.
	p := Spawn(t, exec.Command(program, "-DNO_DETACH", "-f", WriteFile(t, filepath.Join(dir, "apache2.conf"), head+config+"\n")))
	p.WaitListening(addr)
	return p
}

// Traefik runs Traefik with one entry point at addr and the YAML text dynamic as
// its file provider's configuration, and waits until that is in force. To log
// requests, add "--accesslog.filepath=PATH" and "--accesslog.format=json".
// The log may open with a few 404s for /.ready.
func Traefik(t testing.TB, addr, dynamic string, args ...string) *Process {
	t.Helper()
	dir := filepath.Dir(TempFile(t, "dynamic.yml", dynamic))
	// Traefik listens before it has routes. It reads both files in one go.
	WriteFile(t, filepath.Join(dir, "ready.yml"),
		`http: {routers: {ready: {rule: 'Path("/.ready")', priority: 9999, service: noop@internal, observability: {accessLogs: false}}}}`)
	p := Spawn(t, exec.Command(need.Tool(t, "traefik"), append([]string{
		"--entrypoints.web.address=" + addr, "--providers.file.directory=" + dir, "--providers.file.watch=false",
		"--global.checknewversion=false", "--global.sendanonymoususage=false", "--log.level=WARN", "--log.nocolor=true",
	}, args...)...))
	p.WaitListening(addr)
	client := NewClient(t, "http://"+addr, "Connection: close")
	p.await("its routes", func() bool { return client.Get("/.ready").StatusCode == http.StatusTeapot })
	return p
}

// Redis runs a redis-server that saves nothing, and waits until it listens on addr.
func Redis(t testing.TB, addr string, args ...string) *Process {
	t.Helper()
	host, port, _ := net.SplitHostPort(addr)
	args = append([]string{"--bind", host, "--port", port, "--dir", t.TempDir(), "--save", ""}, args...)
	p := Spawn(t, exec.Command(need.Tool(t, "redis-server"), args...))
	p.WaitListening(addr)
	return p
}
