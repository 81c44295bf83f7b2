package cli

import (
	"errors"
	"io/fs"
	"syscall"
)

// blameFile makes it a fault of usage if a path names no file that may be
// opened. Another try cannot mend that, and the exit code tells a Job so.
func blameFile(err error) error {
	fault, ok := errors.AsType[*fs.PathError](err)
	if ok && (errors.Is(fault, fs.ErrNotExist) || errors.Is(fault, fs.ErrPermission) || errors.Is(fault, syscall.ENOTDIR) || errors.Is(fault, syscall.EISDIR)) {
		return usage(err)
	}
	return err
}
