package cli

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var codeBlock = regexp.MustCompile("(?ms)^```.*?^```")

func manualPages(t *testing.T) []string {
	t.Helper()
	pages, err := filepath.Glob("../../../docs/*.md")
	internals, _ := filepath.Glob("../../../docs/internals/*.md")
	if err != nil || len(pages) == 0 || len(internals) == 0 {
		t.Fatalf("found no pages: %v", err)
	}
	return slices.Concat(pages, internals, []string{"../../../README.md"})
}

func readProse(t *testing.T, path string) string {
	t.Helper()
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return codeBlock.ReplaceAllString(string(page), "")
}

// anchors returns the names that GitHub gives to a page's headings.
func anchors(prose string) (names []string) {
	punctuation := regexp.MustCompile(`[^\pL\pN _-]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.+)$`).FindAllStringSubmatch(prose, -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return names
}

func TestLinksOfTheManualResolve(t *testing.T) {
	t.Parallel()
	relativeLink := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	linked, pages := map[string]bool{}, manualPages(t)
	for _, page := range pages {
		for _, link := range relativeLink.FindAllStringSubmatch(readProse(t, page), -1) {
			target, anchor := page, link[2]
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			linked[target] = linked[target] || filepath.Base(page) == "README.md"
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if anchor != "" && !slices.Contains(anchors(readProse(t, target)), anchor) {
				t.Errorf("%s: %s has no heading #%s", page, target, anchor)
			}
		}
	}
	for _, page := range pages {
		if !linked[page] && filepath.Base(page) != "README.md" {
			t.Errorf("the README has no link to %s", page)
		}
	}
}

func TestManualStaysShort(t *testing.T) {
	t.Parallel()
	forUsers, all := 0, 0
	for _, path := range manualPages(t) {
		page, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		words := len(strings.Fields(string(page)))
		all += words
		if filepath.Base(filepath.Dir(path)) != "internals" {
			forUsers += words
		}
	}
	if forUsers > 20_000 || all >= 30_000 {
		t.Errorf("the manual has %d words for users, and %d in all", forUsers, all)
	}
}
