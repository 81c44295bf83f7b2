//go:build kubernetes

package kubernetes_test

import (
	"fmt"
	"strings"
	"testing"

	"connectsync/hashing"
)

// lastRelease is the commit that .ci/release builds.
const lastRelease = "0d8dfd9"

const connectValues = `
image: {repository: %q, tag: %q}
api: {url: %q, existingSecret: facebook}
kafka: {brokers: [%q], group: %q, topics: [%q, %q]}
settings: {ALLOW_HTTP: true}
`

// configureConnect writes site.yaml and the Secret.
func (n *namespace) configureConnect(s *site, group string) {
	n.t.Helper()
	n.write("site.yaml", fmt.Sprintf(connectValues, imageRepository, imageTag, s.url+"/restserver.php", kafkaAddress, group, s.created, s.deactivated))
	n.setSecret("facebook", "api-key="+credentials.APIKey, "api-secret="+credentials.Secret)
}

// TestLanes has workers without the directory, which share out the lanes.
func TestLanes(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, "lanes.", false)
	n := newNamespace(t)
	n.configureConnect(s, "lanes")
	const upgrade = "helm upgrade connectsync deploy/chart --reuse-values"

	n.step("the namespace refuses a pod that is not restricted")
	n.refused("kubectl run plain --image "+shellImage, "violates PodSecurity")

	n.step("install the last release's chart")
	n.run(fmt.Sprintf("git -C '%s' archive %s:deploy --prefix released/ chart | tar -x", repository(t, "."), lastRelease))
	n.run("helm install connectsync released/chart -f site.yaml")
	n.awaitWorkers(2, 2)
	s.awaitDelivery()

	n.step("a rolling upgrade to this chart, with the old chart's values")
	n.upgrade(upgrade+" --set settings.BATCH_WAIT=500ms", 2, 2)
	s.awaitDelivery()
	contains(t, "the commands of the chart's notes", n.run("helm get notes connectsync | grep '^  kubectl' | bash -e"), "RESULT")

	for _, replicas := range []int{4, 1, 3} {
		n.step(fmt.Sprint("scale to ", replicas))
		n.run(fmt.Sprint(upgrade, " --set replicas=", replicas))
		n.awaitWorkers(replicas, replicas)
		s.awaitDelivery()
	}

	n.step("a pod crashes, and is restarted")
	n.crash(n.awaitWorkers(3, 3)[0])
	_, took := s.awaitDelivery()
	t.Logf("every lane was at work again after %.1f s", took.Seconds())
	n.awaitWorkers(3, 3)

	n.step("a rotated secret")
	good := n.workers()
	s.facebook.SetSecret("secret-2")
	s.awaitRefusal()
	n.setSecret("facebook", "api-key="+credentials.APIKey, "api-secret=secret-2")
	_, took = s.awaitDelivery()
	t.Logf("the new secret was in use after %.0f s", took.Seconds())
	equal(t, "workers", n.workers(), good)

	n.step("backfills whose file is missing, or may not be read")
	export, asOf := s.export(1000, user{})
	n.createExportsClaim(file{"other.csv", "644", export})
	backfill := manual(t, "templates/backfill.yaml", "2026-01-05T10:00:00Z", asOf)
	contains(t, "the log", n.runJob(backfill, 2), "no such file")
	n.store(file{"users.csv", "600", export})
	n.run("kubectl delete jobs --all")
	contains(t, "the log", n.runJob(backfill, 2), "permission denied")

	n.step("a backfill as the file's owner")
	n.run("cat >>site.yaml <<'END'\n" + manual(t, "backfill:") + "END")
	log := n.runJob(backfill, 0)
	equal(t, "the checkpoint could not be written", strings.Contains(log, "Progress cannot be recorded"), false)

	n.step("every address")
	s.compare(n)
}
