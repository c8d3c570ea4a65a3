// Command protect measures how much of a real forge's time swarms of scrapers
// get through powxy, and what honest clients notice meanwhile. It starts cgit,
// Gitea and powxy itself, all load stays on loopback, and it needs Linux.
//
//	go run ./bench/protect                          every row on both forges
//	go run ./bench/protect -forge cgit -v script    one row, second by second
//	go run ./bench/protect -h                       the rows
//
// POWXY_BINARY names the powxy to measure; by default the checkout is built.
// A missed target is printed; the exit status is 1 only if measuring failed.
package main

import (
	"crypto/rand"
	"flag"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"powxy/test/rig"
)

// shortest gives every kind of honest client a turn, and a reader every page.
const shortest = 5 * time.Second

type options struct {
	length  time.Duration
	verbose bool
}

func main() {
	if os.Getenv(cgitVariable) != "" {
		rig.Program(func(t testing.TB) { serveCgit(t, os.Args[1], os.Args[2]) })
	}
	forges := map[string]func(testing.TB) *forge{"cgit": startCgit, "gitea": startGitea}
	var o options
	flag.DurationVar(&o.length, "time", 30*time.Second, "how long each row is counted, at least "+shortest.String())
	flag.BoolVar(&o.verbose, "v", false, "print powxy's log, and each second the forge's cores and powxy's state")
	only := flag.String("forge", "", "cgit or gitea; by default both")
	flag.Usage = usage
	flag.Parse()

	names, rows := slices.Sorted(maps.Keys(forges)), allRows()
	if *only != "" {
		names = []string{*only}
	}
	if forges[names[0]] == nil {
		refuse("there is no forge %q", *only)
	}
	if o.length < shortest {
		refuse("-time %v gives too few samples", o.length)
	}
	for _, name := range flag.Args() {
		if !slices.ContainsFunc(rows, func(r row) bool { return r.name == name }) {
			refuse("there is no row %q", name)
		}
	}
	rows = slices.DeleteFunc(rows, func(r row) bool {
		return flag.NArg() > 0 && !slices.Contains(flag.Args(), r.name) || r.needsAPI && *only == "cgit"
	})
	if len(rows) == 0 {
		refuse("these rows need Gitea")
	}

	rig.Program(func(t testing.TB) {
		solver := buildSolver(t)
		fmt.Printf("%d cores; powxy has -secondary and -preset, and otherwise its defaults; each row is counted for %v\n\n%s", runtime.NumCPU(), o.length, legend)
		for _, name := range names {
			rows := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return r.needsAPI && name == "cgit" })
			if len(rows) > 0 {
				rig.Scope(t, func(t testing.TB) { measureForge(t, forges[name](t), solver, o, rows) })
			}
		}
	})
}

func measureForge(t testing.TB, f *forge, s solver, o options, rows []row) {
	b := &bench{options: o, forge: f, links: crawl(f), solver: s, idleSolver: s.idle(t), key: make([]byte, 32), direct: map[bool]float64{}}
	rand.Read(b.key)
	fmt.Printf("\n%s, %d commits; links to %s\n", f.name, len(f.commits), b.links)
	rig.Scope(t, b.learnTerms)
	if slices.ContainsFunc(rows, func(r row) bool { return r.run == nil && r.has(hoards) }) {
		b.calmSolve = s.meanCPU(t, b.calmBits)
		b.note("a hoarded pass counts as %s of solving", milliseconds(b.calmSolve))
	}
	if slices.ContainsFunc(rows, func(r row) bool { return r.run == nil }) {
		b.printHead()
	}
	for _, r := range rows {
		if r.run == nil {
			r.run = (*bench).measure
		}
		f.settle()
		b.note("%s: %s", r.name, r.about)
		rig.Scope(t, func(t testing.TB) { r.run(b, t, r) })
	}
	fmt.Printf("%s: targets missed: %d\n", f.name, b.missed)
}

func usage() {
	fmt.Fprintln(os.Stderr, "usage: go run ./bench/protect [FLAG...] [ROW...]")
	flag.PrintDefaults()
	fmt.Fprintln(os.Stderr, "rows:")
	for _, r := range allRows() {
		fmt.Fprintf(os.Stderr, "  %-15s %s\n", r.name, r.about)
	}
}

func refuse(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "protect: "+format+"\n", args...)
	usage()
	os.Exit(2)
}
