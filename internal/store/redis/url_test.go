package redis

import (
	"cmp"
	"reflect"
	"strings"
	"testing"
	"time"
)

var goodURLs = map[string]Config{
	"redis://cache":                              {Addrs: []string{"cache:6379"}},
	" REDIS://cache:7000/ ":                      {Addrs: []string{"cache:7000"}},
	"rediss://gate%40x@[::1]/3":                  {Addrs: []string{"[::1]:6379"}, TLS: true, User: "gate@x", Database: 3},
	"redis://cache?db=2&timeout=2s&prefix=a:b":   {Addrs: []string{"cache:6379"}, Database: 2, Timeout: 2 * time.Second, Prefix: "a:b"},
	"redis-cluster://a,b:7001, [::1]:7002/0":     {Addrs: []string{"a:6379", "b:7001", "[::1]:7002"}, Cluster: true},
	"rediss-cluster://gate@a":                    {Addrs: []string{"a:6379"}, Cluster: true, TLS: true, User: "gate"},
	"redis+unix://gate@/run/redis@a/r.sock?db=1": {Addrs: []string{"/run/redis@a/r.sock"}, User: "gate", Database: 1},
	"redis:///run/redis@a/r%20.sock":             {Addrs: []string{"/run/redis@a/r .sock"}},
	"valkey://cache/2":                           {Addrs: []string{"cache:6379"}, Database: 2},
	"Valkeys-cluster://a,b":                      {Addrs: []string{"a:6379", "b:6379"}, Cluster: true, TLS: true},
	"valkey+unix:///run/v.sock":                  {Addrs: []string{"/run/v.sock"}},
	"valkey:///run/v.sock":                       {Addrs: []string{"/run/v.sock"}},
	"unix:/run/r.sock":                           {Addrs: []string{"/run/r.sock"}},
	"unix:///run/r.sock":                         {Addrs: []string{"/run/r.sock"}},
}

func TestURLsNameServersSocketsAndClusters(t *testing.T) {
	for text, want := range goodURLs {
		want.Timeout, want.Prefix = cmp.Or(want.Timeout, DefaultTimeout), cmp.Or(want.Prefix, "powxy")
		if got, err := ParseURL(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v; want %+v", text, got, err, want)
		}
	}
}

func TestWrongURLsAreExplainedWithoutShowingAPassword(t *testing.T) {
	for text, want := range map[string]string{
		"cache:6379":                         "start it with redis://",
		"reddis://:hunter2@cache":            "did you mean",
		"redis:cache":                        "redis://",
		"redis://":                           "not HOST",
		"redis://::1":                        "brackets",
		"redis://cache:70000":                "1 to 65535",
		"redis://gate:hunter2":               "1 to 65535",
		"redis://a,b":                        "redis-cluster://",
		"redis://cache/one":                  "database",
		"redis://cache/1?db=2":               "twice",
		"redis://cache?timout=1s":            `did you mean "timeout"`,
		"redis://cache?timeout=0":            "1ms to 1m",
		"redis://cache?prefix={a}":           "letters",
		"redis://cache?%":                    "malformed",
		"redis-cluster://a/2":                "no databases",
		"unix:run/r.sock":                    "absolute path",
		"redis://:hunter2@cache":             "holds a password",
		"redis://gate:a/b?c@hunter2@cache":   "holds a password",
		"redis://cache?password=hunter2":     "holds a password",
		"redis://cache?password=x@hunter2":   "holds a password",
		"redis+unix://gate:hunter2@/r.sock":  "holds a password",
		"unix:///r.sock?password=a@bhunter2": "holds a password",
	} {
		_, err := ParseURL(text)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzURL(f *testing.F) {
	for text := range goodURLs {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		c, err := ParseURL(text)
		if err == nil && (len(c.Addrs) == 0 || c.Timeout <= 0 || c.Database < 0 || !isName(strings.ReplaceAll(c.Prefix, ":", ""))) {
			t.Fatalf("accepted as %+v", c)
		}
	})
}
