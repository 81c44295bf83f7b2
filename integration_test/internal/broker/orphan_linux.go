package broker

import "syscall"

// dieWithParent covers the ends that run no clean-up: a panic, a test timeout, kill -9.
// A group of its own keeps Ctrl-C from stopping the broker before its clients.
func dieWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}
