package worker_test

import (
	"go/build"
	"os"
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
	for _, row := range regexp.MustCompile("(?m)^\\| `(\\w+)` \\|[^|]*\\|(.*)\\|$").FindAllStringSubmatch(string(page), -1) {
		allowed[row[1]] = row[2]
	}
	folders, err := os.ReadDir("internal")
	if err != nil {
		t.Fatal(err)
	}
	for _, folder := range folders {
		name := folder.Name()
		pkg, err := build.ImportDir("internal/"+name, 0)
		if _, listed := allowed[name]; err != nil || !listed {
			t.Errorf("%s has no row, or cannot be read: %v", name, err)
			continue
		}
		for _, path := range pkg.Imports {
			path, internal := strings.CutPrefix(path, "connectsync/worker/internal/")
			if other, _, _ := strings.Cut(path, "/"); internal && other != name && !strings.Contains(allowed[name], "`"+other+"`") {
				t.Errorf("%s imports %s", name, other)
			}
		}
	}
}
