package worker_test

import (
	"go/build"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// A package may import those that the page lists before it.
func TestImportsFollowTheOrderOfTheArchitecturePage(t *testing.T) {
	page, err := os.ReadFile("../docs/internals/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	var listed []string
	for _, row := range regexp.MustCompile("(?m)^\\| `([\\w/]+)` \\|").FindAllStringSubmatch(string(page), -1) {
		listed = append(listed, row[1])
	}
	err = filepath.WalkDir("internal", func(folder string, entry fs.DirEntry, err error) error {
		name := strings.TrimPrefix(filepath.ToSlash(folder), "internal/")
		switch {
		case err != nil || !entry.IsDir():
			return err
		case entry.Name() == "testdata" || strings.HasSuffix(name, "test"):
			return fs.SkipDir
		}
		pkg, err := build.ImportDir(folder, 0)
		if len(pkg.GoFiles) == 0 {
			return nil
		}
		row := slices.Index(listed, name)
		if err != nil || row < 0 {
			t.Errorf("%s has no row, or cannot be read: %v", name, err)
			return nil
		}
		for _, path := range pkg.Imports {
			other, internal := strings.CutPrefix(path, "connectsync/worker/internal/")
			crossesModes := strings.HasPrefix(name, "directory") && strings.HasPrefix(other, "plain") && other != "plain/request"
			if internal && (crossesModes || !slices.Contains(listed[:row], other)) {
				t.Errorf("%s imports %s", name, other)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
