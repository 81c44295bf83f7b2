package integration_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/hashing"
)

// TestGuide follows docs/guide.md from its second step, on the tests' broker.
func TestGuide(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Audiences, 3)
	s.followGuide(s.created)
}

// TestReadmeAndGuideWithTheDemo compares the demo with the README, and then
// follows the guide as someone who has no other broker does.
func TestReadmeAndGuideWithTheDemo(t *testing.T) {
	t.Parallel()
	demo := launch(t, nil, nil, "demo", "--keep-running").says("metrics  http")
	must(t, compareOutput(demo.stdout.String(), readSteps(t, "../README.md", "")[0].output))

	broker := regexp.MustCompile(`broker +(127\S+)`).FindStringSubmatch(demo.stdout.String())[1]
	plannedSite(t, []string{broker}, hashing.Audiences, 1).followGuide("user-events")
}

// step is a page's sh block, and the text block after it that shows its output.
type step struct{ script, output string }

func readSteps(t *testing.T, path, from string) (steps []step) {
	t.Helper()
	page, err := os.ReadFile(path)
	must(t, err)
	_, rest, _ := strings.Cut(string(page), from)
	for _, block := range regexp.MustCompile("(?s)```(sh|text)\n(.*?)\n```").FindAllStringSubmatch(rest, -1) {
		if block[1] == "sh" {
			steps = append(steps, step{script: block[2]})
		} else {
			steps[len(steps)-1].output = block[2]
		}
	}
	if len(steps) == 0 {
		t.Fatalf("%s has no commands after %q", path, from)
	}
	return steps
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

// terminal runs scripts in one folder, each with the variables that the earlier ones exported.
type terminal struct {
	*site
	dir string
}

// prelude stands in for kcat, so that the test needs only sh.
const prelude = `cd "$HOME"; [ ! -f exported ] || . ./exported
kcat() { { echo "$*"; cat; } > published; }
`

// question matches the commands that only read. They are repeated until the worker has caught up.
var question = regexp.MustCompile(`(?m)^connectsync (status|explain|audit)`)

func (s *site) followGuide(topic string) {
	const shownSimulator = "127.0.0.1:8081"
	term, simulator := terminal{s, s.t.TempDir()}, "127.0.0.1:0"
	for _, shown := range readSteps(s.t, "../docs/guide.md", "\n## 2.") {
		local := strings.NewReplacer(shownSimulator, simulator, "127.0.0.1:9092", strings.Join(s.brokers, ","), "user-events", topic, "my-site", s.group)
		if strings.Contains(shown.script, "https://") {
			s.t.Fatalf("the guide's commands must stay on this machine:\n%s", shown.script)
		}
		switch st := (step{local.Replace(shown.script), local.Replace(shown.output)}); {
		case strings.Contains(st.script, "connectsync simulate"):
			simulator = term.start(st.script)
		case strings.HasSuffix(st.script, "&"):
			term.start(st.script)
		case question.MatchString(st.script) && !strings.Contains(st.script, "--fix"):
			eventually(s.t, st.script, func() error { return term.run(st) })
		default:
			must(s.t, term.run(st))
			term.publishForKcat(topic)
		}
	}
}

func (term terminal) environment() []string {
	return []string{
		"HOME=" + term.dir, "PATH=" + filepath.Dir(binary) + string(os.PathListSeparator) + os.Getenv("PATH"),
		"GORACE=atexit_sleep_ms=0", "CONNECTSYNC_LISTEN=127.0.0.1:0",
	}
}

// run expects a failure only if the page shows the binary's error.
func (term terminal) run(st step) error {
	cmd := exec.CommandContext(term.t.Context(), "sh", "-ec", prelude+"trap 'export -p > exported' EXIT\n"+st.script)
	cmd.Env = term.environment()
	out, err := cmd.CombinedOutput()
	if (err != nil) != strings.Contains("\n"+st.output, "\nconnectsync: ") {
		return errors.Join(fmt.Errorf("%s\ndid not end as the page shows:\n%s", st.script, out), err)
	}
	return compareOutput(string(out), st.output)
}

// start runs a script whose last line starts a server and redirects its log. It
// returns the address on which that listens.
func (term terminal) start(script string) string {
	parts := regexp.MustCompile(`(?s)^(.*\n)?(.*) 2> \S+ &$`).FindStringSubmatch(script)
	must(term.t, term.run(step{script: parts[1]}))
	server := launchBinary(term.t, "sh", term.environment(), nil, "-ec", prelude+"exec "+parts[2]).says(`"msg":"listening"`)
	return listening.FindStringSubmatch(server.stderr.String())[1]
}

// publishForKcat publishes the lines that the last script gave to kcat, if any.
func (term terminal) publishForKcat(topic string) {
	path := filepath.Join(term.dir, "published")
	given, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) {
		return
	}
	must(term.t, errors.Join(err, os.Remove(path)))
	args, lines, _ := strings.Cut(string(given), "\n")
	equal(term.t, "kcat's arguments", args, "-P -b "+strings.Join(term.brokers, ",")+" -t "+topic)
	for line := range strings.Lines(lines) {
		term.publish(&kgo.Record{Topic: topic, Value: []byte(strings.TrimSpace(line))})
	}
}
