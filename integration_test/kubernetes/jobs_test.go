//go:build kubernetes

package kubernetes_test

import (
	"errors"
	"fmt"
	"strings"

	batchv1 "k8s.io/api/batch/v1"
)

const exportsClaim = `
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: exports}
spec: {storageClassName: %q, accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}
`

// exportsPod belongs to someone else who uses the claim, under another user and group.
const exportsPod = `
apiVersion: v1
kind: Pod
metadata: {name: exports}
spec:
  terminationGracePeriodSeconds: 1
  securityContext: {runAsNonRoot: true, runAsUser: 1000, runAsGroup: 2000, fsGroup: %s, seccompProfile: {type: RuntimeDefault}}
  containers:
    - name: shell
      image: %q
      command: [sleep, "3600"]
      securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
      volumeMounts: [{name: exports, mountPath: /data}]
  volumes: [{name: exports, persistentVolumeClaim: {claimName: exports}}]
`

type file struct{ name, mode, content string }

// createExportsClaim makes a claim that the group of exportsPod may write to.
func (n *namespace) createExportsClaim(files ...file) (listing string) {
	n.t.Helper()
	n.write("claim.yaml", fmt.Sprintf(exportsClaim, storageClass))
	n.run("kubectl create -f claim.yaml")
	return n.visitClaim("2000", files)
}

// store puts any files on the claim, and lists all that it holds with their owners and modes.
func (n *namespace) store(files ...file) (listing string) {
	n.t.Helper()
	return n.visitClaim("null", files)
}

// visitClaim deletes its pod again. The kubelet ignores fsGroup for a local
// volume that another pod has mounted, which would hide a Job's use of it.
func (n *namespace) visitClaim(fsGroup string, files []file) (listing string) {
	n.t.Helper()
	n.write("exports.yaml", fmt.Sprintf(exportsPod, fsGroup, shellImage))
	n.run("kubectl create -f exports.yaml; kubectl wait --for condition=Ready pod/exports --timeout 5m")
	for _, f := range files {
		n.write(f.name, f.content)
		n.run(fmt.Sprintf("kubectl exec -i exports -- sh -c 'cat >/data/%[1]s && chmod %[2]s /data/%[1]s' <%[1]s", f.name, f.mode))
	}
	listing = n.run(`kubectl exec exports -- sh -c 'stat -c "%n %u:%g %a" /data /data/*'`)
	n.run("kubectl delete pod/exports")
	return listing
}

// runJob runs commands that create a Job, and waits for its end. It must take
// one pod, which exits with the given code. runJob returns that pod's log.
func (n *namespace) runJob(script string, exitCode int32) (log string) {
	n.t.Helper()
	name := strings.TrimPrefix(strings.Fields(n.run(script))[0], "job.batch/")
	var outcome batchv1.JobConditionType
	eventually(n.t, "the end of "+name, func() error {
		job, err := decode[batchv1.Job](n, "kubectl get -o json job/"+name)
		for _, condition := range job.Status.Conditions {
			if outcome = condition.Type; outcome == batchv1.JobComplete || outcome == batchv1.JobFailed {
				return nil
			}
		}
		if job.Status.Failed > 1 {
			n.t.Fatalf("%s is being tried again", name)
		}
		return errors.Join(err, fmt.Errorf("its status is %s", &job.Status))
	})
	pods := n.pods("job-name=" + name)
	if len(pods) != 1 {
		n.t.Fatalf("%s took %d pods", name, len(pods))
	}
	log = n.run("kubectl logs " + pods[0].Name)
	if code := pods[0].Status.ContainerStatuses[0].State.Terminated.ExitCode; code != exitCode {
		n.t.Fatalf("%s exited with %d, not %d:\n%s", name, code, exitCode, log)
	}
	equal(n.t, name+" is complete", outcome == batchv1.JobComplete, exitCode == 0)
	return log
}
