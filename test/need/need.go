// Package need lets a test state what it needs from the machine. With only Go
// installed such a test is skipped; in CI, where everything is installed, it fails.
// Under `go test -short` it is skipped in any case.
package need

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Tool returns the path of a program. After PATH it looks in the sbin folders,
// which hold servers such as nginx, and in the folder that .ci/install-tools fills.
// With $GO_ALONE set it finds nothing.
func Tool(t testing.TB, name string) string {
	t.Helper()
	skipIfShort(t, name)
	cache := cmp.Or(os.Getenv("XDG_CACHE_HOME"), filepath.Join(os.Getenv("HOME"), ".cache"))
	for _, dir := range []string{"", "/usr/sbin/", "/sbin/", cache + "/powxy/tools/bin/"} {
		if path, err := exec.LookPath(dir + name); err == nil && os.Getenv("GO_ALONE") == "" {
			return path
		}
	}
	Missing(t, name)
	return ""
}

// File returns path if it exists.
func File(t testing.TB, path string) string {
	t.Helper()
	skipIfShort(t, path)
	if _, err := os.Stat(path); err != nil {
		Missing(t, path)
	}
	return path
}

func skipIfShort(t testing.TB, what string) {
	t.Helper()
	// testing.Short panics in a benchmark's own program.
	if testing.Testing() && testing.Short() {
		t.Skipf("-short leaves out tests that need %s", what)
	}
}

// Missing ends a test that cannot run without what.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("%s is missing, and in CI no test may be skipped", what)
	}
	t.Skipf("%s is missing", what)
}
