//go:build !linux

package broker

import "syscall"

// dieWithParent has no means outside Linux: there, only Close ends a broker.
func dieWithParent() *syscall.SysProcAttr { return nil }
