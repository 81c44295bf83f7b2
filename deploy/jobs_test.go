//go:build deploy

package deploy_test

import (
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
)

// jobPod renders the pod of backfill, audit or check, and the worker's.
func jobPod(t *testing.T, job string, sets ...string) (pod, worker corev1.PodSpec) {
	t.Helper()
	args := values("connect", "directory")
	switch job {
	case "backfill":
		args = append(args, values("backfill")...)
	case "check":
		args = append(args, "--set=check.enabled=true")
	}
	for _, set := range sets {
		args = append(args, "--set="+set)
	}
	r := render(t, args...)
	if job == "audit" {
		return r.cronJob.Spec.JobTemplate.Spec.Template.Spec, r.deployment.Spec.Template.Spec
	}
	return r.job.Spec.Template.Spec, r.deployment.Spec.Template.Spec
}

func volume(pod corev1.PodSpec, name string) corev1.Volume {
	return pod.Volumes[slices.IndexFunc(pod.Volumes, func(v corev1.Volume) bool { return v.Name == name })]
}

func TestJobsHaveResourcesOfTheirOwn(t *testing.T) {
	t.Parallel()
	memory := func(pod corev1.PodSpec) string { return pod.Containers[0].Resources.Limits.Memory().String() }
	for _, job := range []string{"backfill", "audit", "check"} {
		pod, worker := jobPod(t, job, job+".resources.limits.memory=2Gi")
		equal(t, job+"'s limit", "2Gi", memory(pod))
		equal(t, job+"'s requests", nil, pod.Containers[0].Resources.Requests)
		equal(t, "the worker's limit", "512Mi", memory(worker))
		pod, _ = jobPod(t, job, "resources.limits.memory=1Gi")
		equal(t, job+"'s limit, if it has none of its own", "1Gi", memory(pod))
	}
}

func TestJobsLeaveTheClaimsFilesAlone(t *testing.T) {
	t.Parallel()
	secretMode := func(pod corev1.PodSpec) int32 { return *volume(pod, "secrets").Projected.DefaultMode }
	for _, job := range []string{"backfill", "audit"} {
		pod, worker := jobPod(t, job, "directory.storageClass=fast", "podSecurityContext.supplementalGroups={7}")
		checkPod(t, pod)
		equal(t, job+"'s fsGroup", nil, pod.SecurityContext.FSGroup)
		equal(t, job+"'s groups", []int64{7, 65532}, pod.SecurityContext.SupplementalGroups)
		equal(t, job+"'s secrets, which are root's", 0o444, secretMode(pod))
		equal(t, job+" can write temporary files", true, volume(pod, "cache").EmptyDir != nil)
		equal(t, "the worker's fsGroup", new(int64(65532)), worker.SecurityContext.FSGroup)
		equal(t, "the worker's groups", []int64{7}, worker.SecurityContext.SupplementalGroups)
		equal(t, "the worker's secrets", 0o440, secretMode(worker))

		pod, worker = jobPod(t, job, job+".podSecurityContext.runAsUser=1000", job+".podSecurityContext.fsGroup=2000")
		checkPod(t, pod)
		equal(t, job+"'s own user", 1000, *pod.SecurityContext.RunAsUser)
		equal(t, job+"'s own fsGroup", 2000, *pod.SecurityContext.FSGroup)
		equal(t, job+"'s policy", corev1.FSGroupChangeOnRootMismatch, *pod.SecurityContext.FSGroupChangePolicy)
		equal(t, "the worker's user", 65532, *worker.SecurityContext.RunAsUser)
	}
	pod, _ := jobPod(t, "audit", "audit.existingClaim=")
	equal(t, "fsGroup of an audit without a claim", new(int64(65532)), pod.SecurityContext.FSGroup)
}

func TestBackfillOfAMissingFileIsNotTriedAgain(t *testing.T) {
	t.Parallel()
	s := newSite(t, "connect", false)
	s.claims = map[string]string{"exports": t.TempDir()}
	job := render(t, append(s.helmArgs, values("backfill")...)...).job.Spec
	code, rule := s.run(t, job.Template).wait(t), job.PodFailurePolicy.Rules[0]
	equal(t, "action", "FailJob", rule.Action)
	equal(t, "exit code fails the Job", true, slices.Contains(rule.OnExitCodes.Values, int32(code)))
}

func TestInstructionsWaitForTheRolloutBeforeExec(t *testing.T) {
	for _, file := range []string{"chart/templates/NOTES.txt", "../docs/deployment.md"} {
		before, _, found := strings.Cut(read(t, file), " exec ")
		equal(t, file+" waits", true, found && strings.Contains(before, " rollout status "))
	}
}

func TestReportWritesToItsClaim(t *testing.T) {
	t.Parallel()
	pod, _ := jobPod(t, "audit", "audit.enabled=false", "report.enabled=true", "report.existingClaim=reports", "report.format=csv", "report.extraArgs={--since=168h}")
	checkPod(t, pod)
	equal(t, "arguments", []string{"report", "--format=csv", "--output=/data/removals-{date}.csv", "--since=168h"}, pod.Containers[0].Args)
	equal(t, "the claim", "reports", volume(pod, "reports").PersistentVolumeClaim.ClaimName)
	equal(t, "it has room for a copy of the directory", true, volume(pod, "cache").EmptyDir != nil)
}
