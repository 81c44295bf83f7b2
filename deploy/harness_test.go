// Package deploy_test checks the files in this folder against the built binary.
// Tests that need helm and promtool have the build tag deploy.
package deploy_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
)

// patience turns a hang into a failure; it is no measure of speed.
const patience = 2 * time.Minute

var (
	destinations = []string{"connect", "audiences"}
	apiPaths     = map[string]string{"connect": "/restserver.php", "audiences": "/v26.0"}
	credentials  = fbsim.Config{APIKey: "key", Secret: "secret", AccessToken: "token", AudienceID: "23850000000000001", RequireProof: true}

	binary string
)

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "connectsync-deploy-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "connectsync")
	m.Run()
}

var build = sync.OnceValues(func() ([]byte, error) {
	return exec.Command("go", "build", "-o", binary, "connectsync/cmd/connectsync").CombinedOutput()
})

// process is the binary, running with exactly the environment given.
type process struct {
	cmd    *exec.Cmd
	log    string
	exited chan struct{}
}

func start(t *testing.T, args []string, env map[string]string) *process {
	t.Helper()
	if out, err := build(); err != nil {
		t.Fatalf("build: %v\n%s", err, out)
	}
	p := &process{cmd: exec.Command(binary, args...), log: filepath.Join(t.TempDir(), "log"), exited: make(chan struct{})}
	log, err := os.Create(p.log)
	must(t, err)
	defer log.Close()
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.Env = log, log, []string{}
	for name, value := range env {
		p.cmd.Env = append(p.cmd.Env, name+"="+value)
	}
	must(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // wait reads the outcome
		close(p.exited)
	}()
	t.Cleanup(func() {
		_ = p.cmd.Process.Kill() // it has usually ended
		<-p.exited
		if t.Failed() {
			t.Logf("output of %q:\n%s", args, read(t, p.log))
		}
	})
	return p
}

// until polls done, and fails at once if the process ends.
func (p *process) until(t *testing.T, what string, done func() bool) {
	t.Helper()
	timeout := time.After(patience)
	for !done() {
		select {
		case <-p.exited:
			t.Fatalf("%s before %s", p.cmd.ProcessState, what)
		case <-timeout:
			t.Fatalf("gave up waiting for %s", what)
		case <-time.After(50 * time.Millisecond):
		}
	}
}

var loopbackAddress = regexp.MustCompile(`listening.*?(127\.0\.0\.1:\d+)\D`)

// url returns the base URL of the process's own server.
func (p *process) url(t *testing.T) string {
	t.Helper()
	var match []string
	p.until(t, "listening", func() bool {
		match = loopbackAddress.FindStringSubmatch(read(t, p.log))
		return match != nil
	})
	return "http://" + match[1]
}

func (p *process) wait(t *testing.T) (exitCode int) {
	t.Helper()
	select {
	case <-p.exited:
	case <-time.After(patience):
		t.Fatal("the process does not end")
	}
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) terminate(t *testing.T) {
	t.Helper()
	must(t, p.cmd.Process.Signal(syscall.SIGTERM))
	if code := p.wait(t); code != 0 {
		t.Errorf("exit code %d after SIGTERM", code)
	}
}

// startKafka returns the address of an embedded broker with the event topics that these files name.
func startKafka(t *testing.T, opts ...kfake.Opt) string {
	t.Helper()
	cluster, err := kfake.NewCluster(append(opts, kfake.NumBrokers(1), kfake.SeedTopics(6, "user-created", "user-deactivated", "users"))...)
	must(t, err)
	t.Cleanup(cluster.Close)
	return cluster.ListenAddrs()[0]
}

func signUp(t *testing.T, broker, topic string, opts ...kgo.Opt) {
	t.Helper()
	client, err := kgo.NewClient(append(opts, kgo.SeedBrokers(broker))...)
	must(t, err)
	defer client.Close()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	event := []byte(`{"type": "user.created", "user_id": "42", "email": "mary@example.com"}`)
	tombstone := &kgo.Record{Topic: topic, Key: []byte("42")} // of an earlier account, so that it is counted
	must(t, client.ProduceSync(ctx, tombstone, &kgo.Record{Topic: topic, Key: []byte("42"), Value: event}).FirstErr())
}

func serve(t *testing.T, handler http.Handler) (url string) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func get(t *testing.T, url string) (status int, body string) {
	t.Helper()
	reply, err := (&http.Client{Timeout: patience}).Get(url)
	must(t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	must(t, err)
	return reply.StatusCode, string(text)
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
