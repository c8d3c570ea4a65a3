// Package replay tests `powxy replay` and `powxy health` as a shell runs them.
package replay

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"powxy/internal/cli/replay"
	"powxy/test/rig"
)

const chrome = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/143.0.0.0 Safari/537.36"

// line is what nginx writes for a GET at that second of a day.
func line(second int, addr, target, agent string, more ...string) string {
	escape := func(s string) string {
		var b strings.Builder
		for _, c := range []byte(s) {
			if c < ' ' || c > '~' || c == '"' || c == '\\' {
				fmt.Fprintf(&b, `\x%02X`, c)
			} else {
				b.WriteByte(c)
			}
		}
		return b.String()
	}
	when := time.Date(2026, 3, 1, 0, 0, second, 0, time.UTC).Format("02/Jan/2006:15:04:05 -0700")
	return fmt.Sprintf(`%s - - [%s] "GET %s HTTP/1.1" 200 512 "-" "%s"%s`+"\n", addr, when, escape(target), escape(agent), strings.Join(more, ""))
}

func lines(n int, each func(i int) string) string {
	var b strings.Builder
	for i := range n {
		b.WriteString(each(i))
	}
	return b.String()
}

func address(n int) string { return fmt.Sprintf("%d.%d.%d.%d", 20+n>>24, n>>16&255, n>>8&255, n&255) }

func logFile(t testing.TB, text string) string { return rig.TempFile(t, "access.log", text) }

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	w.Write([]byte(text))
	w.Close()
	return b.String()
}

func decode(t *testing.T, result rig.Result) (report replay.Report) {
	t.Helper()
	if err := json.Unmarshal([]byte(result.Stdout), &report); err != nil || result.Code != 0 {
		t.Fatalf("%v: %+v", err, result)
	}
	return report
}

func replayJSON(t *testing.T, args ...string) replay.Report {
	t.Helper()
	return decode(t, rig.Run(t, append([]string{"replay", "-json"}, args...)...))
}

func count(r replay.Report, rule, outcome string) int {
	for _, c := range r.Rules {
		if c.Rule == rule && c.Outcome == outcome {
			return c.Requests
		}
	}
	return 0
}

func wantOutcomes(t *testing.T, r replay.Report, want map[string]int) {
	t.Helper()
	if !reflect.DeepEqual(r.Outcomes, want) {
		t.Errorf("got %v, want %v", r.Outcomes, want)
	}
}

func TestItDecidesAsTheDaemonDoes(t *testing.T) {
	flags := []string{"-preset", "forgejo", "-capacity", "off", "-rule", "bad deny agent=Bad*", "-rule", "slow meter path=/slow rate=2/h", "-rule", "office allow net=192.0.2.0/24"}
	daemon := rig.Start(t, append(flags, "-secondary", "-admin", "127.0.0.1:0", "-upstream", rig.NewUpstream(t, nil).URL)...)
	var log strings.Builder
	for _, addr := range []string{"192.0.2.1", "198.51.100.1", "2001:db8::1", "2001:db8::2"} {
		for agent, accept := range map[string]string{chrome: "text/html", "curl/8": "*/*", "Bad/1": "*/*"} {
			for _, target := range []string{"/", "/o/r/blame/x", "/assets/../o/r/blame/x", "/assets/a.css", "/api/v1/version", "/o/r.git/info/refs", "/.powxy/solver.py", "/slow", "/slow", "/slow"} {
				daemon.Client("X-Forwarded-For: "+addr, "User-Agent: "+agent, "Accept: "+accept, "Connection: close").Get(target)
				log.WriteString(line(0, addr, target, agent))
			}
		}
	}
	got := replayJSON(t, append(flags, logFile(t, log.String()))...)
	for _, c := range got.Rules {
		if want := daemon.Metric("powxy_requests_total", fmt.Sprintf("rule=%q", c.Rule), fmt.Sprintf("outcome=%q", c.Outcome)); float64(c.Requests) != want {
			t.Errorf("%+v, but the daemon counted %v", c, want)
		}
	}
	if len(got.Outcomes) != 5 || got.Requests != 108 || got.Skipped.Own != 12 {
		t.Errorf("got %+v", got)
	}
}

func TestRatesRunOnTheLogsClock(t *testing.T) {
	const rule = "-rule=r meter rate=10/m"
	every := func(start, seconds, n int) string {
		return lines(n, func(i int) string { return line(start+i*seconds, "192.0.2.1", "/", "curl/8") })
	}
	wantOutcomes(t, replayJSON(t, rule, logFile(t, every(0, 6, 100))), map[string]int{"metered": 100})
	wantOutcomes(t, replayJSON(t, rule, logFile(t, every(0, 2, 90))), map[string]int{"metered": 30, "limited": 60})

	// Two servers' logs of the same minutes, and two days joined in the wrong order.
	wantOutcomes(t, replayJSON(t, rule, logFile(t, every(3, 6, 100)), logFile(t, every(0, 6, 100))), map[string]int{"metered": 100, "limited": 100})
	if got := replayJSON(t, rule, logFile(t, every(86400, 6, 1000)+every(0, 6, 1000))); got.Outcomes["limited"] > 16 || !strings.Contains(fmt.Sprint(got.CannotTell), "backwards") {
		t.Errorf("got %+v", got)
	}
}

func TestFilesInAnyOrderAndFormGiveOneReport(t *testing.T) {
	day := func(n int) string {
		return lines(9000, func(i int) string {
			return line(n*86400+i, address(n*9000+i), fmt.Sprint("/o/r/commit/", i), chrome) + line(n*86400+i, "192.0.2.1", "/", "watch/1")
		})
	}
	want := replayJSON(t, logFile(t, day(0)+day(1)+day(2)))
	windows := "\ufeff" + strings.ReplaceAll(day(2), "\n", "\r\n")
	files := []string{logFile(t, windows), logFile(t, gzipped(day(0))), logFile(t, ""), logFile(t, strings.TrimSpace(day(1)))}
	piped := func(text string, args ...string) replay.Report {
		cmd := exec.Command(rig.Binary(t), append([]string{"replay", "-json"}, args...)...)
		cmd.Stdin = strings.NewReader(text)
		return decode(t, rig.Exec(t, cmd))
	}
	for i, got := range []replay.Report{replayJSON(t, files...), piped(gzipped(day(0)) + gzipped(day(1)+day(2))), piped(day(1), files[0], "-", files[1], files[1])} {
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%d: got\n%+v\nwant\n%+v", i, got, want)
		}
	}
	if swarm := want.Cohorts[0]; *swarm.Agent != chrome || !swarm.Estimated || swarm.Addresses < 26000 || swarm.PerAddress > 1.04 || want.Cohorts[1].PerAddress != 27000 {
		t.Errorf("got %+v", want.Cohorts)
	}
}

func TestSharesByRequestsAndTimeAndOwners(t *testing.T) {
	log := lines(10, func(i int) string {
		return line(i, address(i), "/o/r/blame/x", chrome, " 0.600") + line(i, "192.0.2.1", "/o/r/blame/x", "curl/8", " 0.200") +
			line(i, "192.0.2.2", "/assets/a.css", chrome, " 0.100") + line(i, "2001:db8::1", "/assets/a.css", chrome, " 0.100")
	}) + line(10, "192.0.2.2", "/user/events", chrome, " 3600.000")
	owners := rig.TempFile(t, "asn.csv", "20.0.0.0,20.0.0.255,64500,Swarm\n192.0.2.0,192.0.2.255,64501,Office\n")
	args := []string{"-preset", "forgejo", "-geo", owners, "-rule", "swarm deny asn=64500 path=/none", logFile(t, log)}
	got := replayJSON(t, args...)
	if got.KeptOff != 21 || *got.KeptOffTimeShare != 0.8 || got.IfBrowsersSolve.KeptOff != 10 || *got.IfBrowsersSolve.KeptOffTimeShare != 0.2 {
		t.Errorf("got %+v and %+v", got.Share, got.IfBrowsersSolve)
	}
	text := rig.Run(t, append([]string{"replay"}, args...)...).Stdout
	for _, want := range []string{"51.2% of requests and 80.0% of its time", "forgejo/blame 20", "60.0%     100%  AS64500 Swarm\n        21", "not simulated"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
}

func TestBadInputIsNamed(t *testing.T) {
	good := lines(2000, func(i int) string { return line(i, address(i), "/", chrome) })
	mixed := logFile(t, "junk\n"+good+strings.Repeat("x", 1<<20)+"\n\n"+`192.0.2.1 - - [01/Mar/2026:01:00:00 +0000] "\x16\x03" 400 0 "-" "-"`+"\n"+good[:100])
	got := replayJSON(t, mixed)
	if bad := got.FirstBad; got.Requests != 2000 || got.BadLines != 3 || got.Skipped.Malformed != 1 || bad[0].Text != "junk" || bad[1].Line != 2002 || bad[2].Line != 2005 {
		t.Errorf("got %+v", got)
	}
	for _, test := range []struct {
		args           []string
		code           int
		stdout, stderr string
	}{
		{[]string{logFile(t, "2026/03/01 00:00:00 [error] 1#1: oh\n")}, 1, "", "nginx and Apache, Gitea's access log, and the JSON of Caddy and Traefik"},
		{[]string{logFile(t, "")}, 1, "", "empty; replay reads the common"},
		{[]string{"/dev/zero"}, 1, "", "known format"},
		{[]string{logFile(t, good), logFile(t, "junk")}, 1, "2,000 requests", "access.log: no line"},
		{[]string{logFile(t, gzipped(good)[:5000])}, 1, "requests", "cut short after line"},
		{[]string{logFile(t, "\x28\xb5\x2f\xfd....")}, 1, "", "zstd archive"},
		{[]string{"nowhere.log"}, 2, "", "no such file"},
		{[]string{t.TempDir()}, 2, "", "is a folder"},
		{[]string{"-rule", "r alow", mixed}, 2, "", "did you mean"},
		{nil, 2, "", "LOG is missing"},
	} {
		got := rig.Run(t, append([]string{"replay"}, test.args...)...)
		if got.Code != test.code || !strings.Contains(got.Stdout, test.stdout) || test.stdout == "" && got.Stdout != "" || !strings.Contains(got.Stderr, test.stderr) {
			t.Errorf("%+v: got %+v", test, got)
		}
	}
}

func TestItContactsNothing(t *testing.T) {
	var contacts atomic.Int32
	server := rig.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer server.Close()
	go func() {
		for conn, err := server.Accept(); err == nil; conn, err = server.Accept() {
			contacts.Add(1)
			conn.Close()
		}
	}()
	dns := rig.Must(net.ListenPacket("udp", "127.0.0.1:0"))
	defer dns.Close()
	addr, dir := server.Addr().String(), t.TempDir()
	log := line(0, "192.0.2.1", "/", "Googlebot/2.1") + line(0, "20.0.0.1", "/listed", "a") + line(0, "192.0.2.1", "/private", "a") +
		strings.Replace(line(0, "192.0.2.1", "/private", "a"), "- -", "- ann", 1)
	got := replayJSON(t, "-upstream", "http://"+addr, "-store", "redis://"+addr, "-resolver", dns.LocalAddr().String(), "-preset", "search-engines",
		"-key-file", dir+"/key", "-decision-log", dir+"/log", "-challenge", "session http url=http://"+addr+"/user", "-rule", "listed deny path=/listed passes!=dnsbl",
		"-rule", "private challenge path=/private with=session,pow", logFile(t, log))
	wantOutcomes(t, got, map[string]int{"challenged": 3, "passed": 1})
	dns.SetReadDeadline(time.Now().Add(50 * time.Millisecond))
	if _, _, err := dns.ReadFrom(make([]byte, 512)); err == nil || contacts.Load() > 0 || len(rig.Must(filepath.Glob(dir+"/*"))) > 0 {
		t.Error("it asked a server, or made a file")
	}
	if notes := fmt.Sprint(got.CannotTell); !strings.Contains(notes, "No DNS") || !strings.Contains(notes, "(dnsbl, session)") {
		t.Errorf("got %s", notes)
	}
}

func TestHostsProxiesAndTypesCountWhereTheLogHasThem(t *testing.T) {
	one := line(0, "10.0.0.1", "/x", "curl/8", ` "198.51.100.1, 192.0.2.9"`)
	hosted := []string{"-rule", "r allow host=a.test", logFile(t, one+"a.test:443 "+one+"b.test "+one)}
	if got := replayJSON(t, hosted...); got.Outcomes["allowed"] != 1 || !slices.ContainsFunc(got.CannotTell, func(s string) bool { return strings.Contains(s, "-host") }) {
		t.Errorf("got %+v", got)
	}
	wantOutcomes(t, replayJSON(t, append(hosted, "-host", "A.test")...), map[string]int{"allowed": 2, "challenged": 1})

	office := []string{"-rule", "r allow net=192.0.2.9", logFile(t, one)}
	wantOutcomes(t, replayJSON(t, append(office, "-secondary")...), map[string]int{"challenged": 1})
	wantOutcomes(t, replayJSON(t, append(office, "-trusted-proxy", "10.0.0.0/8")...), map[string]int{"allowed": 1})

	const feed = `{"ts":1772323200.5,"request":{"remote_ip":"192.0.2.1","method":"GET","host":"a.test","uri":"/a.rss","headers":{}},"status":200,"resp_headers":{"Content-Type":[%q]}}` + "\n"
	wantOutcomes(t, replayJSON(t, logFile(t, fmt.Sprintf(feed+feed, "text/html", "application/rss+xml"))), map[string]int{"metered": 1, "challenged": 1})
}
