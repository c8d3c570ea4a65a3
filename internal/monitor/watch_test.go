package monitor

import (
	"bytes"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"testing"
)

func TestTheWarningAboutOnePrivateAddress(t *testing.T) {
	one := func(int) http.Header { return http.Header{"User-Agent": {"Firefox"}} }
	many := func(i int) http.Header { return http.Header{"User-Agent": {fmt.Sprint("agent", i)}} }
	naming := func(name, value string) func(int) http.Header {
		return func(int) http.Header { return http.Header{name: {value}} }
	}
	for name, test := range map[string]struct {
		clients []string // taken in turn
		header  func(i int) http.Header
		want    int
	}{
		"an ignored X-Forwarded-For":    {[]string{"127.0.0.1"}, naming("X-Forwarded-For", "192.0.2.7"), 1},
		"an ignored X-Real-IP":          {[]string{"::1"}, naming("X-Real-Ip", "192.0.2.7"), 1},
		"a second, untrusted hop":       {[]string{"10.0.0.5"}, naming("X-Forwarded-For", "192.0.2.7, 10.0.0.5"), 1},
		"a front server with no header": {[]string{"172.17.0.1"}, many, 1},
		"an overlay network":            {[]string{"100.100.1.1"}, many, 1},
		"a Unix socket with no header":  {[]string{""}, many, 1},
		"one person trying it out":      {[]string{"127.0.0.1"}, one, 0},
		"one person behind nginx":       {[]string{"192.168.1.9"}, naming("X-Forwarded-For", "192.168.1.9"), 0},
		"an office":                     {[]string{"10.0.0.1", "10.0.0.2"}, many, 0},
		"one public address":            {[]string{"192.0.2.7"}, many, 0},
		"a monitor among real visitors": {strings.Fields("192.0.2.7" + strings.Repeat(" 127.0.0.1", 50)), many, 0},
	} {
		var log bytes.Buffer
		w := NewAddressWatch(textLog(&log))
		for i := range 200 {
			client, _ := netip.ParseAddr(test.clients[i%len(test.clients)])
			w.See(client, test.header(i))
		}
		if got := strings.Count(log.String(), "-secondary"); got != test.want {
			t.Errorf("%s: %d warnings, want %d", name, got, test.want)
		}
	}
}
