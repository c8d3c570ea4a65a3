//go:build unix && !linux && !freebsd

package helper

import "syscall"

// dieWithParent has no means here: the helper just sees its input end.
func dieWithParent(*syscall.SysProcAttr) {}
