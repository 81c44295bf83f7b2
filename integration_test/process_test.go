package integration_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// process is a run of the binary.
type process struct {
	t              *testing.T
	cmd            *exec.Cmd
	stdout, stderr output
	exited         chan struct{}
}

type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// launch starts the binary with nothing but env in its environment. When the
// test ends, its log is checked for races, addresses and secrets.
func launch(t *testing.T, env []string, stdin io.Reader, args ...string) *process {
	t.Helper()
	return launchBinary(t, binary, env, stdin, args...)
}

func launchBinary(t *testing.T, binary string, env []string, stdin io.Reader, args ...string) *process {
	t.Helper()
	p := &process{t: t, cmd: exec.Command(binary, args...), exited: make(chan struct{})}
	p.cmd.Env = append([]string{"GORACE=atexit_sleep_ms=0"}, env...)
	p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr = stdin, &p.stdout, &p.stderr
	must(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // wait reports the exit code
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.kill()
		log := p.stderr.String()
		forbidLeaks(t, "the log", log)
		if strings.Contains(log, "DATA RACE") || strings.Contains(log, "panic:") {
			t.Error("the binary raced or panicked")
		}
		if t.Failed() {
			t.Logf("log of %v:\n%s", args, log[max(0, len(log)-6000):])
		}
	})
	return p
}

func forbidLeaks(t *testing.T, where, text string) {
	t.Helper()
	for _, private := range []string{"@example.com", "20794600", "7946 00", "20-7946-00", credentials.Secret, credentials.AccessToken} {
		if strings.Contains(text, private) {
			t.Errorf("%s holds %q", where, private)
		}
	}
}

func (p *process) signal(s syscall.Signal) { _ = p.cmd.Process.Signal(s) }

func (p *process) kill() {
	p.signal(syscall.SIGKILL)
	<-p.exited
}

// wait fails the test unless the process exits with this code.
func (p *process) wait(code int) *process {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(patience):
		p.t.Fatalf("%v does not exit", p.cmd.Args[1:])
	}
	if got := p.cmd.ProcessState.ExitCode(); got != code {
		p.t.Fatalf("%v exited %d, want %d; output:\n%s", p.cmd.Args[1:], got, code, p.stdout.String())
	}
	return p
}

func (p *process) stop() {
	p.t.Helper()
	p.signal(syscall.SIGTERM)
	p.wait(0)
}

// says waits until the process has written each of the texts.
func (p *process) says(texts ...string) *process {
	p.t.Helper()
	for _, text := range texts {
		until(p.t, fmt.Sprintf("the output %q", text), func() bool {
			over := false
			select {
			case <-p.exited:
				over = true
			default:
			}
			found := strings.Contains(p.stdout.String()+p.stderr.String(), text)
			if over && !found {
				p.t.Fatalf("exited without %q; output:\n%s", text, p.stdout.String())
			}
			return found
		})
	}
	return p
}

var listening = regexp.MustCompile(`"msg":"listening","address":"([^"]+)"`)

func (p *process) get(path string) (status int, body string) {
	p.t.Helper()
	p.says(`"msg":"listening"`)
	response, err := http.Get("http://" + listening.FindStringSubmatch(p.stderr.String())[1] + path)
	must(p.t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	must(p.t, err)
	return response.StatusCode, string(content)
}

// metric sums the series of connectsync_<name> that have all the labels, each
// written as name="value".
func (p *process) metric(name string, labels ...string) (sum float64) {
	p.t.Helper()
	_, page := p.get("/metrics")
	found := false
series:
	for _, match := range regexp.MustCompile(`(?m)^connectsync_`+name+`(\{.*\})? (\S+)$`).FindAllStringSubmatch(page, -1) {
		for _, label := range labels {
			if !strings.Contains(match[1], label) {
				continue series
			}
		}
		value, err := strconv.ParseFloat(match[2], 64)
		must(p.t, err)
		sum, found = sum+value, true
	}
	if !found {
		p.t.Fatalf("/metrics has no %s%v", name, labels)
	}
	return sum
}

// reaches waits until a metric has a value.
func (p *process) reaches(want int, name string, labels ...string) {
	p.t.Helper()
	eventually(p.t, fmt.Sprint(name, labels), func() error {
		if got := p.metric(name, labels...); got != float64(want) {
			return fmt.Errorf("it is %v, want %d", got, want)
		}
		return nil
	})
}

// exceeds waits until a metric is above a value.
func (p *process) exceeds(floor int, name string, labels ...string) {
	p.t.Helper()
	until(p.t, fmt.Sprint(name, labels, " above ", floor), func() bool { return p.metric(name, labels...) > float64(floor) })
}
