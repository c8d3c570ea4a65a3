package main

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// cpu returns the processor time of the forge and all its descendants, living
// and dead. It needs Linux.
func (f *forge) cpu() time.Duration {
	const tick = 10 * time.Millisecond
	children, used := map[int][]int{}, map[int]time.Duration{}
	paths, _ := filepath.Glob("/proc/[0-9]*")
	for _, path := range paths {
		stat, err := os.ReadFile(path + "/stat")
		if err != nil {
			continue // it has just ended
		}
		fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
		pid, _ := strconv.Atoi(filepath.Base(path))
		parent, _ := strconv.Atoi(fields[1])
		children[parent] = append(children[parent], pid)
		for _, field := range fields[11:15] { // utime, stime, cutime, cstime
			ticks, _ := strconv.Atoi(field)
			used[pid] += time.Duration(ticks) * tick
		}
	}
	var total time.Duration
	for tree := []int{f.pid}; len(tree) > 0; tree = append(tree[1:], children[tree[0]]...) {
		total += used[tree[0]]
	}
	return total
}

// cores waits, and returns how many cores the forge kept busy meanwhile.
func (f *forge) cores(length time.Duration) float64 {
	before, start := f.cpu(), time.Now()
	time.Sleep(length)
	return (f.cpu() - before).Seconds() / time.Since(start).Seconds()
}

// settle waits until the forge has worked off what a swarm left behind, and
// drops the archives that it made, which the next swarm would get for nothing.
func (f *forge) settle() {
	for deadline := time.Now().Add(time.Minute); f.cores(300*time.Millisecond) > 0.1 && time.Now().Before(deadline); {
	}
	f.dropArchives()
}
