package integration_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/hashing"
)

// TestGuide pastes docs/guide.md whole, and compares the demo that it starts with the README.
func TestGuide(t *testing.T) {
	t.Parallel()
	dir := pasteGuide(t)
	must(t, compareOutput(readText(t, dir, "demo.log"), blocksOf(t, "../README.md", "text")))
}

// TestGuideOnAnotherBroker has the tests' broker in place of the demo's.
func TestGuideOnAnotherBroker(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Audiences, 3)
	pasteGuide(t, "connectsync demo --keep-running", "{ echo ' broker "+strings.Join(s.brokers, ",")+"'; exec sleep 600; }", "user-events", s.created, "my-site", s.group)
}

func readText(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(text)
}

// blocksOf joins a page's code blocks of one language.
func blocksOf(t *testing.T, path, language string) (text string) {
	t.Helper()
	for _, block := range regexp.MustCompile("(?s)```"+language+"\n(.*?\n)```").FindAllStringSubmatch(readText(t, path), -1) {
		text += block[1]
	}
	if text == "" {
		t.Fatalf("%s has no %s block", path, language)
	}
	return text
}

// unsteady matches what differs from run to run.
var unsteady = regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:]+Z|\d+ calls in [\d.]+ s|partition \d+, offset \d+`)

// compareOutput looks for the lines that a page shows, in their order. The page
// may leave lines out, and cut one short with an ellipsis.
func compareOutput(got, shown string) error {
	steady := func(line string) string {
		return strings.Join(strings.Fields(unsteady.ReplaceAllString(line, "*")), " ")
	}
	rest := "\n"
	for line := range strings.Lines(got) {
		rest += steady(line) + "\n"
	}
	for line := range strings.Lines(shown) {
		want, cut := strings.CutSuffix(steady(line), "…")
		if want == "" {
			continue
		}
		if !cut {
			want += "\n"
		}
		_, after, found := strings.Cut(rest, "\n"+want)
		rest = "\n" + after
		if !found {
			return fmt.Errorf("the page shows %q, but the output is:\n%s", line, got)
		}
	}
	return nil
}

// kcat leaves its arguments and input in a file, so that the test needs only sh.
const kcat = `kcat() { { echo "$*"; cat; } > given; mv given published; }
`

// pasteGuide runs the guide's commands as one script, with each pair of texts replaced. It returns their folder.
func pasteGuide(t *testing.T, replacements ...string) string {
	local, dir := strings.NewReplacer(replacements...), t.TempDir()
	script := local.Replace(blocksOf(t, "../docs/guide.md", "sh"))
	if strings.Contains(script, "https://") {
		t.Fatal("the guide's commands must stay on this machine")
	}
	sh := exec.Command("sh", "-ec", "exec > output 2>&1\n"+kcat+script+"wait\n")
	sh.Dir, sh.SysProcAttr = dir, &syscall.SysProcAttr{Setpgid: true}
	sh.Env = []string{
		"HOME=" + dir, "PATH=" + filepath.Dir(binary) + string(os.PathListSeparator) + os.Getenv("PATH"),
		"GORACE=atexit_sleep_ms=0",
	}
	must(t, sh.Start())
	ended := make(chan error, 1)
	go func() { ended <- sh.Wait() }()
	t.Cleanup(func() {
		if t.Failed() {
			_ = syscall.Kill(-sh.Process.Pid, syscall.SIGKILL)
			t.Log(readText(t, dir, "output"))
		}
	})
	until(t, "the guide to reach kcat", func() bool { return len(ended) > 0 || publishForKcat(t, dir) })
	until(t, "the guide's end", func() bool { return len(ended) > 0 })
	must(t, <-ended)
	must(t, compareOutput(readText(t, dir, "output"), local.Replace(blocksOf(t, "../docs/guide.md", "text"))))
	if !strings.Contains(readText(t, dir, "removals.html"), "DSR-1042") {
		t.Error("the report lacks the reason of the removal")
	}
	return dir
}

// publishForKcat publishes what the script gave to kcat, and reports whether it has come that far.
func publishForKcat(t *testing.T, dir string) bool {
	given, err := os.ReadFile(filepath.Join(dir, "published"))
	if errors.Is(err, os.ErrNotExist) {
		return false
	}
	args, lines, _ := strings.Cut(string(given), "\n")
	var brokers, topic string
	_, scanErr := fmt.Sscanf(args, "-P -b %s -t %s", &brokers, &topic)
	must(t, errors.Join(err, scanErr))
	client, err := kgo.NewClient(kgo.SeedBrokers(strings.Split(brokers, ",")...))
	must(t, err)
	defer client.Close()
	for line := range strings.Lines(lines) {
		must(t, client.ProduceSync(t.Context(), &kgo.Record{Topic: topic, Value: []byte(strings.TrimSpace(line))}).FirstErr())
	}
	return true
}
