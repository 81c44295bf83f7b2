package cache

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Folder is the part of the state directory that one process has to itself.
// Nothing outside it is ever changed.
type Folder struct {
	path string
	lock io.Closer
}

// maxFolders is how many processes of one group can share a state directory.
const maxFolders = 64

// Lock locks the first of a group's folders that no other process has. An empty
// stateDir stands for the user's cache folder or, failing that, a temporary one.
func Lock(stateDir, group string) (_ *Folder, err error) {
	defer func() { err = cmp.Or(asExhausted(err), err) }()
	if stateDir != "" {
		return lockIn(stateDir, group)
	}
	if base, err := os.UserCacheDir(); err == nil {
		if f, err := lockIn(filepath.Join(base, "connectsync"), group); err == nil {
			return f, nil
		}
	}
	return lockIn(filepath.Join(os.TempDir(), "connectsync-"+strconv.Itoa(os.Getuid())), group)
}

func lockIn(stateDir, group string) (_ *Folder, err error) {
	if err := os.MkdirAll(stateDir, 0o700); err != nil {
		return nil, err
	}
	name := sha256.Sum256([]byte(group))
	for n := range maxFolders {
		f := &Folder{path: filepath.Join(stateDir, fmt.Sprintf("directory-%x-%d", name[:4], n))}
		if f.lock, err = vfs.Default.Lock(f.path + ".lock"); err == nil {
			return f, nil
		}
		if errors.As(err, new(*os.PathError)) {
			break // the lock's file cannot be made
		}
	}
	return nil, err
}

// Path returns where the folder is.
func (f *Folder) Path() string { return f.path }

// These are far more than Pebble needs while it opens.
const roomToOpen, filesToOpen = 1 << 20, 24

// prepare makes the folder, and proves that it takes writes. On a full disk, Pebble
// would try to open a cache that exists for good, and as fast as it can. With too few
// descriptors, each try would lose one.
func (f *Folder) prepare() error {
	if err := os.MkdirAll(f.path, 0o700); err != nil {
		return err
	}
	var open []*os.File // all at once
	defer func() {
		for _, file := range open {
			_ = file.Close()
		}
	}()
	for range filesToOpen {
		file, err := os.Open(f.path)
		if err != nil {
			return err
		}
		open = append(open, file)
	}
	noise, probe := make([]byte, roomToOpen), filepath.Join(f.path, "probe")
	rand.Read(noise) // some file systems compress
	return cmp.Or(os.WriteFile(probe, noise, 0o600), os.Remove(probe))
}

// Empty deletes the cache, which must be closed.
func (f *Folder) Empty() error { return os.RemoveAll(f.path) }

// Release lets another process have the folder.
func (f *Folder) Release() { _ = f.lock.Close() }
