package worker_test

import (
	"go/build"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestPackagesImportOnlyWhatTheArchitectureAllows(t *testing.T) {
	page, err := os.ReadFile("../docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	allowed := map[string]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `([\\w/]+)` \\|[^|]*\\|(.*)\\|$").FindAllStringSubmatch(string(page), -1) {
		allowed[row[1]] = row[2]
	}
	err = filepath.WalkDir("internal", func(folder string, entry fs.DirEntry, err error) error {
		name := strings.TrimPrefix(filepath.ToSlash(folder), "internal/")
		switch {
		case err != nil || !entry.IsDir() || folder == "internal":
			return err
		case entry.Name() == "testdata" || strings.HasSuffix(name, "test"):
			return fs.SkipDir
		}
		pkg, err := build.ImportDir(folder, 0)
		if _, listed := allowed[name]; err != nil || !listed {
			t.Errorf("%s has no row, or cannot be read: %v", name, err)
			return nil
		}
		for _, path := range pkg.Imports {
			if other, internal := strings.CutPrefix(path, "connectsync/worker/internal/"); internal && !strings.Contains(allowed[name], "`"+other+"`") {
				t.Errorf("%s imports %s", name, other)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
