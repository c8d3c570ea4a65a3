package main

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"powxy/test/rig"
)

const (
	historyCommits = 2000
	historyFiles   = 240
	tagEvery       = 100

	// Honest clients ask for these.
	busyFile = "core/file0.c"
	lastTag  = "v1.20"
)

// newHistory creates a bare repository and returns its commits, newest first. It
// is the same on every run. Files have from ten lines to thousands, a few of them
// get most of the changes, and now and then a commit touches dozens.
func newHistory(t testing.TB, path string) (commits []string) {
	random := rand.New(rand.NewPCG(1, 1))
	popular := rand.NewZipf(random, 1.2, 4, historyFiles-1)
	changed := make([][]int, historyCommits) // the files of each commit
	for n := range changed {
		count := 1 + random.IntN(3)
		if random.IntN(50) == 0 {
			count = 40
		}
		for range count {
			changed[n] = append(changed[n], int(popular.Uint64()))
		}
	}
	changed[0] = random.Perm(historyFiles)

	// fast-import makes each blob a delta against the last, so a file's versions
	// go together, newest first, as in a repository that has been repacked.
	var stream bytes.Buffer
	mark := func(commit, file int) int { return 1 + commit*historyFiles + file }
	for file := range historyFiles {
		lines := sourceLines(random, min(10+int(math.Exp(4.8+1.1*random.NormFloat64())), 4000))
		for n, files := range slices.Backward(changed) {
			if slices.Contains(files, file) {
				text := strings.Join(lines, "")
				fmt.Fprintf(&stream, "blob\nmark :%d\ndata %d\n%s\n", mark(n, file), len(text), text)
				copy(lines[random.IntN(len(lines)):], sourceLines(random, 1+random.IntN(8)))
			}
		}
	}
	folders := []string{"core", "core/store", "net", "net/http", "cli", "lib", "lib/text", "tests"}
	for n, files := range changed {
		author := random.IntN(12)
		fmt.Fprintf(&stream, "commit refs/heads/main\ncommitter Author %d <%d@forge.test> %d +0000\n", author, author, 1600000000+40000*n)
		fmt.Fprintf(&stream, "data <<END\nChange %d\n\n%sEND\n", n, sourceLines(random, 1)[0])
		if n == 0 {
			stream.WriteString("M 644 inline README.md\ndata <<END\n# Example\n\nA project to be scraped.\nEND\n")
		}
		for _, file := range files {
			fmt.Fprintf(&stream, "M 644 :%d %s/file%d.c\n", mark(n, file), folders[file%len(folders)], file)
		}
		if (n+1)%tagEvery == 0 {
			fmt.Fprintf(&stream, "reset refs/tags/v1.%d\nfrom refs/heads/main\n", (n+1)/tagEvery)
		}
	}

	git := rig.NewGit(t)
	git.Run("", "init", "--quiet", "--bare", "--initial-branch=main", path)
	cmd := git.Command(path, "fast-import", "--quiet")
	cmd.Stdin = &stream
	rig.Output(t, cmd)
	return strings.Fields(git.Run(path, "rev-list", "main"))
}

// sourceLines returns text that compresses and highlights about as code does.
func sourceLines(random *rand.Rand, count int) []string {
	words := strings.Fields("buffer length next entry table state count read write open close node key value error size")
	word := func() string { return words[random.IntN(len(words))] }
	lines := make([]string, count)
	for n := range lines {
		lines[n] = fmt.Sprintf("\t%s_%s = %s_%s(%s, %d);\n", word(), word(), word(), word(), word(), random.IntN(1000))
	}
	return lines
}
