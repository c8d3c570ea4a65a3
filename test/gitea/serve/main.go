// Command serve runs Gitea for the browser tests, with the user o, whose password is
// rig.GiteaPassword, the repository o/r and one issue. It prints its URL, and ends
// when its input does. Each argument is a piece of app.ini.
package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"

	"powxy/test/rig"
)

func main() {
	rig.Program(func(t testing.TB) {
		gitea, source := rig.StartGitea(t, os.Args[1:]...), filepath.Join(t.TempDir(), "r.git")
		rig.NewGit(t).NewRepo(source, 120)
		gitea.NewUser("o")
		gitea.NewRepo("o", "r", source)
		gitea.API("POST", "/repos/o/r/issues", `{"title":"The first issue"}`, "Sudo: o")
		fmt.Println(gitea.URL)
		io.Copy(io.Discard, os.Stdin)
	})
}
