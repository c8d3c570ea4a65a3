//go:build unix

package helper

import (
	"os"
	"syscall"
)

// attributes give the helper a process group of its own, so that killAll reaches
// its children and Ctrl-C leaves it to answer the requests that are draining.
func attributes() *syscall.SysProcAttr {
	a := &syscall.SysProcAttr{Setpgid: true}
	dieWithParent(a)
	return a
}

func killAll(p *os.Process) error {
	return syscall.Kill(-p.Pid, syscall.SIGKILL)
}
