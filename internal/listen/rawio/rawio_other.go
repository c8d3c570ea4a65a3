//go:build !linux

package rawio

import "net"

// Wrap returns c: only Linux promises that the numbers of its system calls stay.
func Wrap(c net.Conn) net.Conn { return c }
