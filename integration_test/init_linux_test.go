package integration_test

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sys/unix"

	"connectsync/hashing"
)

// typed returns a terminal on which these lines have been typed.
func typed(t *testing.T, lines ...string) *os.File {
	t.Helper()
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	must(t, unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(keyboard.Fd()), unix.TIOCGPTN)
	must(t, err)
	input, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	t.Cleanup(func() {
		_ = input.Close()
		_ = keyboard.Close()
	})
	_, err = keyboard.WriteString(strings.Join(lines, "\n") + "\n")
	must(t, err)
	return input
}

// folder is where a user runs commands, with no settings but these variables.
type folder struct {
	t   *testing.T
	dir string
	env []string
}

func newFolder(t *testing.T) folder {
	return folder{t, t.TempDir(), []string{"CONNECTSYNC_API_SECRET=" + credentials.Secret, "CONNECTSYNC_ACCESS_TOKEN=" + credentials.AccessToken}}
}

func (f folder) command(stdin io.Reader, args ...string) *process {
	f.t.Helper()
	return launchBinary(f.t, "/bin/sh", f.env, stdin, append([]string{"-c", `cd "$0" && exec "$@"`, f.dir, binary}, args...)...)
}

// settings returns the lines of the file that init writes, less its comments.
func (f folder) settings() string {
	content, _ := os.ReadFile(filepath.Join(f.dir, "connectsync.yaml"))
	forbidLeaks(f.t, "the file", string(content))
	return strings.Join(slices.DeleteFunc(strings.Split(string(content), "\n"), func(line string) bool { return line == "" || line[0] == '#' }), "; ")
}

func TestInitAsksItsWayToAWorkerThatDelivers(t *testing.T) {
	t.Parallel()
	s, f := newSite(t, hashing.Audiences, 1), newFolder(t)
	event := func(kind string, id int, more string) *kgo.Record {
		return &kgo.Record{Topic: s.created, Value: fmt.Appendf(nil, `{"id":"e%d","meta":{"kind":%q},"user":{"id":%d%s}}`, id, kind, id, more)}
	}
	s.publish(event("UserCreated", 1, `,"mail":"`+address(1)+`"`), event("UserCreated", 2, `,"mail":"`+address(2)+`"`), event("UserDeleted", 2, ""))
	url, brokers := s.api+apiPaths[hashing.Audiences], strings.Join(s.brokers, ",")

	f.command(typed(t, brokers, "", s.created, s.group, "", "y", "", credentials.AudienceID), "init", "--api-url", url).wait(0).
		says("Topics (", "customer list", "2 register, 1 unregister", "Next: connectsync run --config connectsync.yaml")
	want := fmt.Sprintf(`brokers: %s; group: %s; topics: %s; directory: true; destination: audiences; api-url: %s; audience-id: "%s"; `+
		"field-type: meta.kind; field-email: user.mail; field-user-id: user.id", brokers, s.group, s.created, url, credentials.AudienceID)
	equal(t, "the file", f.settings(), want)

	f.command(nil, "run", "--config", "connectsync.yaml", "--listen", "127.0.0.1:0", "--batch-wait", "50ms", "--state-dir", "state")
	s.expect(true, 1)
	s.expect(false, 2)
	eventually(t, "the audience to match", s.matches)

	f.command(typed(t, "n"), "init", "--offline").wait(2).says("Replace it?", "--overwrite")
	equal(t, "the file", f.settings(), want)
}

func TestInitAsksForTheTokensFileAndAgainAfterAWrongAnswer(t *testing.T) {
	t.Parallel()
	s, f := newSite(t, hashing.Audiences, 1), newFolder(t)
	f.env = f.env[:1]
	must(t, os.WriteFile(filepath.Join(f.dir, "my token"), []byte(credentials.AccessToken+"\n"), 0o600))
	url := s.api + apiPaths[hashing.Audiences]

	answers := typed(t, s.api, url, credentials.AccessToken, "my token", "act_1", credentials.AudienceID)
	p := f.command(answers, "init", "--brokers", strings.Join(s.brokers, ","), "--group", s.group, "--topics", s.created).wait(0)
	p.says("must end in the Graph API's version", "cannot open the file", "customer list", "is an ad account's ID",
		"Next: CONNECTSYNC_ACCESS_TOKEN_FILE='my token' connectsync run --config connectsync.yaml")
	equal(t, "whether the file has the right answers", strings.HasSuffix(f.settings(), fmt.Sprintf(`api-url: %s; audience-id: "%s"`, url, credentials.AudienceID)), true)
}

func TestInitTakesFlagsAndPicksNoAudience(t *testing.T) {
	t.Parallel()
	s, f := newSite(t, hashing.Audiences, 1), newFolder(t)
	s.publish(&kgo.Record{Topic: s.created, Value: []byte(`{"event":"user.created","data":{"object":"user","id":"u1","email":"` + address(1) + `"}}`)})
	args := []string{"init", "--brokers", strings.Join(s.brokers, ","), "--group", s.group, "--topics", s.created, "--api-url", s.api + apiPaths[hashing.Audiences]}
	f.command(nil, args...).wait(2).says("customer list", "--audience-id (CONNECTSYNC_AUDIENCE_ID) is required")
	args = append(args, "--audience-id", credentials.AudienceID)
	f.command(nil, append(args, "--dry-run")...).wait(0).says("source: workos")
	f.command(nil, append(args, "--dry-run", "--field-type", "event")...).wait(0).says("field-type: event")
	equal(t, "the file", f.settings(), "")

	f.command(nil, append(args, "--topics", s.group+".absent")...).wait(1).says("does not exist", "`connectsync check --config connectsync.yaml`")
	f.command(nil, args...).wait(2).says("--overwrite")
	f.command(nil, append(args, "--overwrite", "--json")...).wait(0).says("suggest --source workos", `"dry_run": false`, "1 register")

	offline := []string{"init", "--offline", "--overwrite", "--brokers", "127.0.0.1:1", "--audience-id", "7"}
	f.command(nil, append(offline, "--destination", "connect")...).wait(2).says("must be audiences")
	f.command(nil, append(offline, "--api-url", "https://proxy:password@127.0.0.1:1/v26.0")...).wait(0).says("leaves out --api-url")
	equal(t, "whether the password is written", strings.Contains(f.settings(), "password"), false)
	f.command(nil, append(offline, "--group", "null")...).wait(0).says("Next: connectsync check")
	equal(t, "the file", f.settings(), `brokers: 127.0.0.1:1; group: "null"; topics: user-created,user-deactivated; directory: true; `+
		`destination: audiences; api-url: https://graph.facebook.com/v26.0; audience-id: "7"`)
}
