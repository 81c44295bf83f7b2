//go:build kubernetes

package kubernetes_test

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"connectsync/worker"
)

func (n *namespace) pods(selector string) []corev1.Pod {
	n.t.Helper()
	list, err := decode[corev1.PodList](n, "kubectl get pods -o json --selector "+selector)
	must(n.t, err)
	return list.Items
}

const workerPods = "app.kubernetes.io/component=worker"

// workers returns the workers' pods and how often each has restarted, as text to compare.
func (n *namespace) workers() string {
	n.t.Helper()
	return n.run(`kubectl get pods --no-headers -o 'custom-columns=A:.metadata.name,B:.status.containerStatuses[0].restartCount' --selector ` + workerPods)
}

func (n *namespace) status() (worker.Status, error) {
	return decode[worker.Status](n, "kubectl exec deploy/connectsync -- /connectsync status --json --offline")
}

// awaitWorkers waits until there are so many pods, all in the group, and so
// many of them own lanes. It returns the names of those.
func (n *namespace) awaitWorkers(replicas, owning int) (owners []string) {
	n.t.Helper()
	n.run("kubectl rollout status deploy/connectsync --timeout 5m")
	eventually(n.t, "the group to settle", func() error {
		pods := n.pods(workerPods)
		if len(pods) != replicas {
			return fmt.Errorf("%d pods, not %d", len(pods), replicas)
		}
		status, err := n.status()
		if err != nil {
			return err
		}
		owners = nil
		for _, lane := range status.Lanes {
			i := slices.IndexFunc(pods, func(pod corev1.Pod) bool { return strings.Contains(lane.Owner, pod.Name) })
			if i < 0 {
				return fmt.Errorf("lane %d belongs to %q, which is no pod", lane.Lane, lane.Owner)
			}
			if !slices.Contains(owners, pods[i].Name) {
				owners = append(owners, pods[i].Name)
			}
		}
		if status.Members != replicas || len(owners) != owning {
			return fmt.Errorf("%d members, and the owners %q", status.Members, owners)
		}
		return nil
	})
	return owners
}

// upgrade runs commands that must replace every worker.
func (n *namespace) upgrade(script string, replicas, owning int) {
	n.t.Helper()
	before := n.workers()
	n.run(script)
	n.awaitWorkers(replicas, owning)
	for _, pod := range n.pods(workerPods) {
		equal(n.t, pod.Name+" is from before the upgrade", strings.Contains(before, pod.Name), false)
		equal(n.t, "restarts of "+pod.Name, pod.Status.ContainerStatuses[0].RestartCount, 0)
	}
}

// debug starts a shell among a worker's processes, as its image has none, and returns the container's name.
func (n *namespace) debug(pod, script string) (container string) {
	n.t.Helper()
	container = "debug-" + strings.ToLower(rand.Text()[:5])
	n.run(fmt.Sprintf("kubectl debug %s --container %s --target worker --profile restricted --image %s -- sh -c '%s'", pod, container, shellImage, script))
	return container
}

// inspect returns the output of commands that run at the root of a worker's files.
func (n *namespace) inspect(pod, script string) string {
	n.t.Helper()
	container := n.debug(pod, "cd /proc/1/root && "+script)
	n.run(fmt.Sprintf(`kubectl wait pod/%s --timeout 5m --for 'jsonpath={.status.ephemeralContainerStatuses[?(@.name=="%s")].state.terminated.reason}'`, pod, container))
	return n.run(fmt.Sprintf("kubectl logs %s --container %s", pod, container))
}

// crash ends a worker before it can drain or leave its group. Deleting the pod
// would not, as even --force sends SIGTERM first; and within a container the
// first process cannot be sent SIGKILL.
func (n *namespace) crash(pod string) {
	n.t.Helper()
	n.debug(pod, "kill -ABRT 1")
	eventually(n.t, pod+" to crash", func() error {
		p, err := decode[corev1.Pod](n, "kubectl get -o json pod/"+pod)
		if err != nil {
			return err
		}
		container := p.Status.ContainerStatuses[0]
		for _, end := range []*corev1.ContainerStateTerminated{container.State.Terminated, container.LastTerminationState.Terminated} {
			if end != nil && end.ExitCode != 0 {
				return nil
			}
		}
		return fmt.Errorf("it is in the state %s", &container.State)
	})
}
