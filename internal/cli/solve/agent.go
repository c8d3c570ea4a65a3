package solve

import (
	"context"
	"os/exec"
	"strings"
	"time"
)

// curlAgent returns the User-Agent that this machine's curl sends. A pass is
// good for one User-Agent only, and curl is whom the output is meant for.
func curlAgent(ctx context.Context) string {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	out, err := exec.CommandContext(ctx, "curl", "--version").Output()
	if words := strings.Fields(string(out)); err == nil && len(words) >= 2 && words[0] == "curl" {
		return "curl/" + words[1]
	}
	return "powxy"
}
