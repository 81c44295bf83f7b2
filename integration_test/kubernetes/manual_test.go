//go:build kubernetes

package kubernetes_test

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

var codeBlock = regexp.MustCompile("(?ms)^```\\w+\n(.*?)^```$")

// manual returns the one block of docs/deployment.md that holds marker, with
// each old text of the pairs replaced by its new one.
func manual(t *testing.T, marker string, pairs ...string) string {
	t.Helper()
	page, err := os.ReadFile(repository(t, "docs/deployment.md"))
	must(t, err)
	var blocks []string
	for _, match := range codeBlock.FindAllStringSubmatch(string(page), -1) {
		if strings.Contains(match[1], marker) {
			blocks = append(blocks, match[1])
		}
	}
	if len(blocks) != 1 {
		t.Fatalf("%d blocks of the page hold %q", len(blocks), marker)
	}
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(blocks[0], pairs[i]) {
			t.Fatalf("this block of the page lacks %q:\n%s", pairs[i], blocks[0])
		}
	}
	return strings.NewReplacer(pairs...).Replace(blocks[0])
}
