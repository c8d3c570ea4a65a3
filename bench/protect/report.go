package main

import (
	"fmt"
	"strings"
	"time"
)

const (
	readerSlowdown  = 2
	programSlowdown = 2.5
)

const legend = `cores     the forge's, less the honest clients' on the quiet site / the same swarm's with no powxy
pays      seconds of native solving for each second taken, at least 1 on cgit
quiet     p95 of a page just before the swarm came
regular, newcomer   p95 of a page against that, solving aside, at most 2x
solves    the regular's + the newcomers' (a new one every ten pages), and their mean time
bits      the most that a reader was asked for; calm, unless the swarm has the readers' User-Agent or random ones
build, feed         mean time against the quiet site's, at most 2.5x, and none fails
retry     new builds and feed readers that succeed with curl --retry 3, where the swarm has their
          User-Agent or random ones; elsewhere they count under build and feed, with no retry
`

func printColumns(cells ...any) {
	line := fmt.Sprintf("%-14s %-9s %-17s %-11s %-7s %-12s %-12s %-12s %-9s %-10s %-12s %-12s %s", cells...)
	fmt.Println(strings.TrimRight(line, " "))
}

func (b *bench) printHead() {
	fmt.Printf("calm terms: %d bits\n", b.calmBits)
	printColumns("row", "cores", "takes", "pays", "quiet", "regular", "newcomer", "solves", "bits", "git", "build", "feed", "retry")
}

func (b *bench) printRow(r row, e, quiet *experience, cores, direct, paid float64) {
	pays, retry := "-", "-"
	if paid > 0 || r.pays {
		pays = fmt.Sprintf("%.2f", paid/max(cores, 0.01))
	}
	if r.pays && b.forge.name == "cgit" {
		pays = b.judge(pays, paid >= cores)
	}
	if r.contested {
		retry = b.judge(e.retried.succeeded(), e.retried.failed == 0)
	}
	most := max(e.regular.bits, e.newcomer.bits)
	bits := fmt.Sprint(most)
	if !r.anyPrice {
		bits = b.judge(bits, most <= b.calmBits)
	}
	page := func(s *samples) string {
		return b.slowdown(s, percentile(95, s.times), quiet.p95(), readerSlowdown)
	}
	program := func(s, usual *samples) string {
		return b.slowdown(s, mean(s.times), mean(usual.times), programSlowdown)
	}
	old, fresh := e.regular.solves.times, e.newcomer.solves.times
	printColumns(r.name, fmt.Sprintf("%.2f/%.2f", cores, direct),
		b.judge(fmt.Sprintf("%.1f%%/%.0f%%", 100*cores/direct, 100*r.share), cores <= r.share*direct), pays,
		milliseconds(quiet.p95()), page(&e.regular.pages), page(&e.newcomer.pages),
		fmt.Sprintf("%d+%d %s", len(old), len(fresh), milliseconds(mean(append(old, fresh...)))), bits,
		b.judge(e.git.succeeded(), e.git.failed == 0), program(&e.builds, &quiet.builds), program(&e.feeds, &quiet.feeds), retry)
}

func (b *bench) printLine(r row, met bool, text string) {
	fmt.Printf("%-14s %s\n", r.name, b.judge(text+":", met))
}

func (b *bench) slowdown(s *samples, took, quiet time.Duration, limit float64) string {
	if s.failed > 0 {
		return b.judge(s.succeeded(), false)
	}
	return b.judge(fmt.Sprintf("%.1fx", ratio(took, quiet)), ratio(took, quiet) <= limit)
}

func (b *bench) judge(figure string, met bool) string {
	if met {
		return figure + " met"
	}
	b.missed++
	return figure + " MISSED"
}

func (e *experience) p95() time.Duration {
	return percentile(95, e.regular.pages.times, e.newcomer.pages.times)
}

func (e *experience) String() string {
	return fmt.Sprintf("regular %v; newcomer %v; git %v; build %v; feed %v; retry %v", &e.regular.pages, &e.newcomer.pages, &e.git, &e.builds, &e.feeds, &e.retried)
}

func (s *samples) String() string {
	if len(s.times) == 0 {
		return "none"
	}
	return fmt.Sprintf("%s, median %s, slowest %s", s.succeeded(), milliseconds(percentile(50, s.times)), milliseconds(percentile(100, s.times)))
}

func (s *samples) succeeded() string {
	return fmt.Sprintf("%d/%d", len(s.times)-s.failed, len(s.times))
}

func ratio(a, b time.Duration) float64 { return float64(a) / float64(b) }

func milliseconds(d time.Duration) string { return fmt.Sprintf("%d ms", d.Milliseconds()) }
