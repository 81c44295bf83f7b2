//go:build kubernetes

package kubernetes_test

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// namespace is an operator's shell: a folder that has deploy/ in it, and a
// kubeconfig for one new namespace that enforces the restricted standard.
type namespace struct {
	t       *testing.T
	dir     string
	env     []string
	started time.Time
}

func newNamespace(t *testing.T) *namespace {
	t.Helper()
	n := &namespace{t: t, dir: t.TempDir(), started: time.Now()}
	// Helm's variables could point it at another cluster.
	n.env = slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "HELM_") })
	n.env = append(n.env, "KUBECONFIG="+kubeconfig, "KUBECACHEDIR="+n.path("cache"))
	n.write("kubeconfig", n.run("kubectl config view --minify --flatten"))
	n.env = append(n.env, "KUBECONFIG="+n.path("kubeconfig"))
	must(t, os.Symlink(repository(t, "deploy"), n.path("deploy")))

	name := "connectsync-test-" + strings.ToLower(rand.Text()[:8])
	n.run("kubectl config set-context --current --namespace " + name)
	n.run("kubectl create namespace " + name)
	t.Cleanup(func() {
		if t.Failed() {
			out, _ := n.try(`kubectl get all,pvc -o wide; kubectl events | grep -v MissingClusterDNS | tail -n 40
				kubectl logs --selector app.kubernetes.io/name --prefix --tail 30 --ignore-errors`)
			t.Log(out)
		}
		n.run("kubectl delete namespace " + name)
	})
	n.run("kubectl label namespace " + name + " pod-security.kubernetes.io/enforce=restricted")
	n.run("kubectl wait --for create serviceaccount/default --timeout 5m")
	return n
}

// repository returns the absolute form of a path within the checkout.
func repository(t *testing.T, path string) string {
	t.Helper()
	path, err := filepath.Abs(filepath.Join("..", "..", path))
	must(t, err)
	return path
}

func (n *namespace) path(name string) string { return filepath.Join(n.dir, name) }

func (n *namespace) write(name, content string) {
	n.t.Helper()
	must(n.t, os.WriteFile(n.path(name), []byte(content), 0o600))
}

// step names what the test does next.
func (n *namespace) step(what string) {
	n.t.Helper()
	n.t.Logf("%4.0f s: %s", time.Since(n.started).Seconds(), what)
}

// try runs shell commands up to the first that fails. The error holds their standard error.
func (n *namespace) try(script string) (stdout string, err error) {
	// Not the test's context, which has ended by the time of the clean-up.
	ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, "bash", "-e", "-o", "pipefail", "-c", script)
	cmd.Dir, cmd.Env, cmd.Stderr, cmd.WaitDelay = n.dir, n.env, &stderr, time.Second
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s%s", script, err, out, &stderr)
	}
	return string(out), err
}

func (n *namespace) run(script string) (stdout string) {
	n.t.Helper()
	out, err := n.try(script)
	must(n.t, err)
	return out
}

// refused runs commands that must fail, for the given reason.
func (n *namespace) refused(script, reason string) {
	n.t.Helper()
	_, err := n.try(script)
	if err == nil {
		n.t.Fatalf("%s: succeeded", script)
	}
	contains(n.t, "the error", strings.TrimPrefix(err.Error(), script), reason)
}

// decode runs a command that prints JSON.
func decode[T any](n *namespace, script string) (value T, err error) {
	out, err := n.try(script)
	if err == nil {
		err = json.Unmarshal([]byte(out), &value)
	}
	return value, err
}

func (n *namespace) setSecret(name string, keys ...string) {
	n.t.Helper()
	n.run(fmt.Sprintf("kubectl create secret generic %s --from-literal %s --dry-run=client -o yaml | kubectl apply -f -",
		name, strings.Join(keys, " --from-literal ")))
}
