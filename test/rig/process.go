package rig

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"powxy/test/need"
)

// A Process is a server that runs until it is stopped or the test ends.
type Process struct {
	t       testing.TB
	cmd     *exec.Cmd
	logFile string
	exited  chan struct{}
}

// Spawn starts cmd, by default in Environ, and collects what it prints. The
// test fails if that holds a panic or a data race, and a failed test shows it.
func Spawn(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, logFile: filepath.Join(t.TempDir(), "log"), exited: make(chan struct{})}
	log := Must(os.OpenFile(p.logFile, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600))
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	prepare(t, cmd)
	if err := cmd.Start(); err != nil {
		t.Fatalf("%v: %v", cmd, err)
	}
	go func() {
		cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(p.finish)
	return p
}

func (p *Process) finish() {
	p.Signal(syscall.SIGTERM)
	select {
	case <-p.exited:
	case <-time.After(2 * time.Second):
		p.Kill()
	}
	log := p.Log()
	for _, sign := range []string{"WARNING: DATA RACE", "panic serving", "\npanic: ", "\nfatal error: "} {
		if at := strings.Index("\n"+log, sign); at >= 0 {
			p.t.Errorf("%v printed:\n%.6000s", p.cmd, log[at:])
			return
		}
	}
	if p.t.Failed() {
		p.t.Logf("%v printed:\n%s", p.cmd, log[max(0, len(log)-4000):])
	}
}

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Log returns all that the process has printed, on both streams.
func (p *Process) Log() string { return ReadFile(p.t, p.logFile) }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Signal sends a signal unless the process has ended.
func (p *Process) Signal(signal os.Signal) { p.cmd.Process.Signal(signal) }

// Wait returns the exit status once the process has ended; -1 if a signal ended it.
func (p *Process) Wait() int {
	p.t.Helper()
	Eventually(p.t, p.cmd.Path+" to exit", p.Exited)
	return p.cmd.ProcessState.ExitCode()
}

// Stop sends SIGTERM and returns the exit status.
func (p *Process) Stop() int {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Kill ends the process without warning.
func (p *Process) Kill() {
	p.cmd.Process.Kill()
	<-p.exited
}

// WaitLog waits for the log to match a regular expression, and returns the match and its groups.
func (p *Process) WaitLog(pattern string) []string {
	p.t.Helper()
	return p.waitMatches(pattern, 0, 1)[0]
}

func (p *Process) waitMatches(pattern string, offset, count int) (matches [][]string) {
	p.t.Helper()
	expression := regexp.MustCompile(pattern)
	p.await("its log to match "+pattern, func() bool {
		matches = expression.FindAllStringSubmatch(p.Log()[offset:], -1)
		return len(matches) >= count
	})
	return matches
}

// WaitListening waits until the process accepts connections at "host:port" or "unix:PATH".
func (p *Process) WaitListening(addr string) {
	p.t.Helper()
	p.await("it to listen on "+addr, func() bool {
		conn, err := Connect(addr)
		if err == nil {
			conn.Close()
		}
		return err == nil
	})
}

// await is Eventually that gives up as soon as the process has ended.
func (p *Process) await(what string, done func() bool) {
	p.t.Helper()
	ok := false
	poll(func() bool {
		exited := p.Exited()
		ok = done()
		return ok || exited
	})
	if !ok {
		p.t.Fatalf("%s: waited in vain for %s (exited: %v)", filepath.Base(p.cmd.Path), what, p.Exited())
	}
}

// Memory returns the bytes that are resident now, and the most there have been. It needs Linux.
func (p *Process) Memory() (resident, peak int64) {
	p.t.Helper()
	status := ReadFile(p.t, need.File(p.t, fmt.Sprintf("/proc/%d/status", p.PID())))
	field := func(name string) int64 {
		_, rest, _ := strings.Cut(status, name+":")
		return Must(strconv.ParseInt(strings.Fields(rest)[0], 10, 64)) << 10
	}
	return field("VmRSS"), field("VmHWM")
}

// CPU returns the processor time used so far, in steps of 10 ms. It needs Linux.
func (p *Process) CPU() time.Duration {
	p.t.Helper()
	stat := readStat(need.File(p.t, fmt.Sprintf("/proc/%d/stat", p.PID())))
	return stat.own
}

// CPUWithChildren is CPU plus that of all that the process has started, ended or still running.
func (p *Process) CPUWithChildren() time.Duration {
	p.t.Helper()
	children := map[int][]processStat{}
	for _, path := range Must(filepath.Glob("/proc/[0-9]*/stat")) {
		stat := readStat(path)
		children[stat.parent] = append(children[stat.parent], stat)
	}
	var total func(processStat) time.Duration
	total = func(stat processStat) time.Duration {
		sum := stat.own + stat.reaped
		for _, child := range children[stat.pid] {
			sum += total(child)
		}
		return sum
	}
	return total(readStat(need.File(p.t, fmt.Sprintf("/proc/%d/stat", p.PID()))))
}

type processStat struct {
	pid, parent int
	own, reaped time.Duration
}

// readStat reads /proc/PID/stat. A process that has just gone has no time and no parent.
func readStat(path string) processStat {
	data, _ := os.ReadFile(path)
	fields := strings.Fields(string(data[bytes.LastIndexByte(data, ')')+1:]))
	if len(fields) < 15 {
		return processStat{pid: -1}
	}
	number := func(i int) int { return Must(strconv.Atoi(fields[i])) }
	ticks := func(i int) time.Duration { return time.Duration(number(i)+number(i+1)) * 10 * time.Millisecond }
	return processStat{Must(strconv.Atoi(filepath.Base(filepath.Dir(path)))), number(1), ticks(11), ticks(13)}
}
