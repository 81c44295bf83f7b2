//go:build kubernetes

package kubernetes_test

import (
	"fmt"
	"strings"
	"testing"

	"connectsync/hashing"
)

// TestDirectory follows docs/deployment.md: an audience, with the directory and the check.
func TestDirectory(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Audiences, "", true)
	n := newNamespace(t)
	n.write("site.yaml", manual(t, "# site.yaml",
		"registry.example/connectsync", fmt.Sprintf("%s\n  tag: %q", imageRepository, imageTag),
		"https://graph.facebook.com", s.url,
		"http://collector.example:4318", s.url,
		"kafka.example:9092", kafkaAddress,
		"settings:", "settings:\n  ALLOW_HTTP: true\n  BATCH_WAIT: 1s"))
	const upgrade = "helm upgrade connectsync deploy/chart -f site.yaml"

	n.step("install with a wrong token")
	install := manual(t, "/connectsync status")
	n.write("token.txt", "wrong\n")
	n.refused(install, "connectsync-check")
	equal(t, "workers", n.workers(), "")

	n.step("install")
	n.write("token.txt", credentials.AccessToken+"\n")
	n.run("kubectl delete secret facebook")
	contains(t, "the status", n.run(install), "Pending retries")
	active := n.awaitWorkers(2, 1)[0]
	s.awaitDelivery()
	contains(t, "the node's volume", n.inspect(active, "ls var/cache/connectsync/state"), "directory-")

	n.step("upgrades that the check stops")
	good := n.workers()
	n.setSecret("wrong", "access-token=wrong")
	n.refused(upgrade+" --set api.existingSecret=wrong", "connectsync-check")
	contains(t, "the check's log", n.run(manual(t, "job/connectsync-check")), "token")
	n.refused(upgrade+" --set api.existingSecret=missing,check.timeoutSeconds=5", "connectsync-check")
	contains(t, "the events", n.run("kubectl events"), `secret "missing" not found`)
	equal(t, "workers", n.workers(), good)
	s.awaitDelivery()

	n.step("a rolling upgrade, which moves the caches to claims")
	n.upgrade(upgrade+" --set directory.size=1Gi,directory.storageClass="+storageClass, 2, 1)
	equal(t, "Jobs left", n.run("kubectl get jobs -o name"), "")
	s.awaitDelivery()
	for _, pod := range n.pods(workerPods) {
		equal(t, "the claim", n.run("kubectl get -o jsonpath={.status.phase} pvc/"+pod.Name+"-cache"), "Bound")
		contains(t, "the claim's volume", n.inspect(pod.Name, "ls var/cache/connectsync/state"), "directory-")
	}

	n.step("a rotated token")
	good = n.workers()
	s.facebook.SetAccessToken("token-2")
	s.awaitRefusal()
	n.write("token.txt", "token-2\n")
	n.run(manual(t, "kubectl replace"))
	_, took := s.awaitDelivery()
	t.Logf("the new token was in use after %.0f s", took.Seconds())
	equal(t, "workers", n.workers(), good)

	n.step("the active pod is deleted")
	active = n.awaitWorkers(2, 1)[0]
	n.run("kubectl delete pod --wait=false " + active)
	_, took = s.awaitDelivery()
	t.Logf("the takeover from a pod that drained took %.1f s", took.Seconds())
	n.run("kubectl wait --for delete --timeout 5m pod/" + active + " pvc/" + active + "-cache")

	n.step("the active pod crashes, and does not come back")
	active = n.awaitWorkers(2, 1)[0]
	n.crash(active)
	n.run("kubectl delete pod --wait=false " + active)
	_, took = s.awaitDelivery()
	t.Logf("the takeover from a pod that crashed took %.1f s", took.Seconds())
	n.awaitWorkers(2, 1)

	n.step("the backfill")
	export, asOf := s.export(1000, user{})
	files := n.createExportsClaim(file{"users.csv", "644", export}, file{"private.txt", "600", "another program's file"})
	n.runJob(manual(t, "templates/backfill.yaml", "2026-01-05T10:00:00Z", asOf), 0)
	equal(t, "the claim's files", n.store(), files)

	n.step("an audit that finds drift")
	quiet, _ := s.awaitDelivery()
	export, asOf = s.export(20, user{quiet: true}, quiet[:5]...)
	files = n.store(file{"users.csv", "644", export}, file{"users.yaml", "644", "as-of: " + asOf + "\n"})
	s.awaitDelivery()
	audit := func(name string, exitCode int32, pairs ...string) (words string) {
		n.write("audit.yaml", manual(t, "audit:", pairs...))
		n.run(upgrade + " --reuse-values -f audit.yaml")
		return strings.Join(strings.Fields(n.runJob(manual(t, "--from cronjob", "audit-now", name), exitCode)), " ")
	}
	report := audit("drift", 3, "--fix, ", "")
	contains(t, "the audit", report, "Missing 20 ")
	contains(t, "the audit", report, "Extra 5 ")

	n.step("an audit that mends it")
	contains(t, "the audit", audit("fix", 0), "Fixed 25")
	equal(t, "the claim's files", n.store(), files)

	n.step("a report")
	n.write("report.yaml", manual(t, "report:"))
	n.run(upgrade + " --reuse-values -f report.yaml")
	n.runJob("kubectl create job report-now --from cronjob/connectsync-report", 0)
	contains(t, "the claim", n.store(), "/data/removals-2")

	n.step("every address")
	s.compare(n)
}
