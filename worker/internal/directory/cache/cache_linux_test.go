package cache

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"connectsync/worker/internal/directory/replica"
)

func TestOnlyACacheThatIsAtFaultIsUnusable(t *testing.T) {
	folder := must(Lock(t.TempDir(), "group"))
	defer folder.Release()
	c := must(Open(folder))
	_ = must(0, c.Write([]replica.Change{{Key: []byte("k"), Value: []byte("v")}}))
	c.Close()

	var usual syscall.Rlimit
	_ = must(0, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &usual))
	for limit := uint64(0); ; limit++ {
		if limit == 100 {
			t.Fatal("it never opens")
		}
		_ = must(0, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: limit, Max: usual.Max}))
		c, err := Open(folder)
		_ = must(0, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &usual))
		if err == nil {
			if got := must(c.Get([]byte("k"))); string(got) != "v" || limit == 0 {
				t.Errorf("with %d files, the cache holds %q", limit, got)
			}
			c.Close()
			break
		}
		if !Exhausted(err) || errors.Is(err, replica.ErrUnusable) {
			t.Fatalf("with %d files: %v", limit, err)
		}
	}

	for _, table := range must(filepath.Glob(filepath.Join(folder.Path(), "*.sst"))) {
		_ = must(0, os.Truncate(table, 10))
	}
	if _, err := Open(folder); !errors.Is(err, replica.ErrUnusable) {
		t.Errorf("a table that was cut gives %v", err)
	}
}
