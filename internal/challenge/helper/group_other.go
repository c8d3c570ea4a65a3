//go:build !unix

package helper

import (
	"os"
	"syscall"
)

func attributes() *syscall.SysProcAttr { return nil }

func killAll(p *os.Process) error { return p.Kill() }
