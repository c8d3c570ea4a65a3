// Package manual_test holds the README and docs/ to the product: links resolve,
// settings are accepted, and commands run as printed.
package manual_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"powxy/test/need"
	"powxy/test/rig"
)

func pages(t *testing.T) []string {
	return append(rig.Must(filepath.Glob(filepath.Join(rig.Root(t), "docs/*.md"))), filepath.Join(rig.Root(t), "README.md"))
}

func matches(t *testing.T, page, pattern string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(rig.ReadFile(t, page), -1) {
		found = append(found, match[1])
	}
	return found
}

func blocks(t *testing.T, page, language string) []string {
	return matches(t, page, "(?s)```"+language+"\n(.*?)```")
}

func anchors(t *testing.T, page string) (names []string) {
	for _, heading := range matches(t, page, `(?m)^#+ (.*)`) {
		names = append(names, regexp.MustCompile(`[^\w-]`).ReplaceAllString(strings.ReplaceAll(strings.ToLower(heading), " ", "-"), ""))
	}
	return names
}

func TestLinksResolveAndTheReadmeListsEveryPage(t *testing.T) {
	readme := rig.ReadFile(t, filepath.Join(rig.Root(t), "README.md"))
	for _, page := range pages(t) {
		if name := filepath.Base(page); name != "README.md" && !strings.Contains(readme, "(docs/"+name+")") {
			t.Errorf("the README does not list %s", name)
		}
		for _, link := range matches(t, page, `\]\(([^):]+)\)`) {
			file, anchor, _ := strings.Cut(link, "#")
			target := page
			if file != "" {
				target = filepath.Join(filepath.Dir(page), file)
			}
			if _, err := os.Stat(target); err != nil || anchor != "" && !slices.Contains(anchors(t, target), anchor) {
				t.Errorf("%s: the link to %s is broken", page, link)
			}
		}
	}
}

func TestSettingsAreAccepted(t *testing.T) {
	tried, owners := 0, rig.TempFile(t, "owners.tsv", "192.0.2.0\t192.0.2.255\t64500\tNL\tExample\n")
	for _, page := range pages(t) {
		for _, block := range blocks(t, page, "conf") {
			tried++
			// No data on owners ships, so this file stands in for the reader's.
			block = "geo " + owners + "\n" + regexp.MustCompile(`(?m)^geo .*`).ReplaceAllString(block, "")
			if got := rig.Run(t, "check", "-config", rig.TempFile(t, "powxy.conf", block)); got.Code != 0 || got.Stderr != "" {
				t.Errorf("%s:\n%s%s", page, block, got.Stderr)
			}
		}
	}
	if tried < 10 {
		t.Errorf("found only %d configurations", tried)
	}
}

// Blocks that install, test or measure are the business of test/install and of CI itself.
func TestCommandsRunAsPrinted(t *testing.T) {
	for _, tool := range []string{"sh", "make", "cc", "clang", "node", "python3"} {
		need.Tool(t, tool)
	}
	// A command that would start the daemon only checks its settings.
	bin := t.TempDir()
	shim := "#!/bin/sh\ncase $1 in -*) set -- check \"$@\" ;; esac\nexec '" + rig.Binary(t) + "' \"$@\"\n"
	if err := os.Chmod(rig.WriteFile(t, filepath.Join(bin, "powxy"), shim), 0o755); err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	for _, folder := range []string{"examples", "helpers", "solver-c", "solver-py"} {
		if err := os.CopyFS(filepath.Join(dir, folder), os.DirFS(filepath.Join(rig.Root(t), folder))); err != nil {
			t.Fatal(err)
		}
	}
	elsewhere, tried := regexp.MustCompile(`sudo |podman |make (test|bench)`), 0
	for _, page := range pages(t) {
		for _, block := range slices.DeleteFunc(blocks(t, page, "sh"), elsewhere.MatchString) {
			tried++
			cmd := exec.Command("sh", "-ec", strings.ReplaceAll(block, "go run .", "powxy"))
			cmd.Dir, cmd.Env = dir, rig.Environ(t, "PATH="+bin+":"+os.Getenv("PATH"))
			if got := rig.Exec(t, cmd); got.Code != 0 {
				t.Errorf("%s:\n%s%s", page, block, got.Stderr)
			}
		}
	}
	if tried < 8 {
		t.Errorf("found only %d blocks of commands", tried)
	}
}
