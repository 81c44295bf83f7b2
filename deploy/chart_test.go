//go:build deploy

package deploy_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
)

func equal[T any](t *testing.T, what string, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s: -want +got:\n%s", what, diff)
	}
}

func TestAlertRules(t *testing.T) {
	for _, args := range [][]string{{"check", "rules", "chart/files/alerts.yaml"}, {"test", "rules", "testdata/alerts_test.yaml"}} {
		if out, err := exec.Command("promtool", args...).CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args[0], err, out)
		}
	}
}

func TestDashboardQueriesParse(t *testing.T) {
	grafana := strings.NewReplacer("$__rate_interval", "5m", "$__range", "6h")
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for i, query := range queries(t) {
		if !strings.HasPrefix(query, "label_values(") { // Grafana's own, not PromQL
			rules += fmt.Sprintf("  - {record: query_%d, expr: %q}\n", i, grafana.Replace(query))
		}
	}
	file := filepath.Join(t.TempDir(), "rules.yaml")
	must(t, os.WriteFile(file, []byte(rules), 0o600))
	if out, err := exec.Command("promtool", "check", "rules", file).CombinedOutput(); err != nil {
		t.Errorf("promtool: %v\n%s", err, out)
	}
}

func TestChartLintsAndDecodes(t *testing.T) {
	base := []string{"Deployment", "PodDisruptionBudget"}
	all := []string{"ConfigMap", "Deployment", "Job", "PodDisruptionBudget", "PodMonitor", "PrometheusRule", "ScaledObject", "TriggerAuthentication"}
	for name, tc := range map[string]struct{ args, kinds []string }{
		"connect":                      {values("connect"), base},
		"audiences":                    {values("audiences"), base},
		"full connect":                 {values("connect", "everything", "backfill"), all},
		"full audiences":               {values("audiences", "everything", "backfill"), all},
		"check":                        {append(values("connect"), "--set=check.enabled=true"), []string{"Deployment", "Job", "PodDisruptionBudget"}},
		"values without check":         {append(values("connect"), "--set=check=null"), base},
		"directory":                    {append(values("connect", "directory"), "--set=directory.storageClass=fast"), []string{"CronJob", "Deployment", "PodDisruptionBudget"}},
		"values without the directory": {append(values("connect"), "--set=directory=null,audit=null,mapping=null"), base},
		"open KEDA":                    {append(values("audiences"), "--set=keda.enabled=true,disruptionBudget.enabled=false"), []string{"Deployment", "ScaledObject"}},
	} {
		t.Run(name, func(t *testing.T) {
			if out, err := helm(append([]string{"lint", "--strict", "chart"}, tc.args...)...); err != nil {
				t.Errorf("helm lint: %v\n%s", err, out)
			}
			r := render(t, tc.args...)
			equal(t, "kinds", tc.kinds, slices.Sorted(slices.Values(r.kinds)))
			checkPod(t, r.deployment.Spec.Template.Spec)
			if r.job != nil {
				checkPod(t, r.job.Spec.Template.Spec)
			}
		})
	}
}

// checkPod holds a pod to the restricted Pod Security Standard, and to a grace period that fits the drain.
func checkPod(t *testing.T, pod corev1.PodSpec) {
	t.Helper()
	container := pod.Containers[0]
	equal(t, "runAsNonRoot", new(true), pod.SecurityContext.RunAsNonRoot)
	equal(t, "seccomp", &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault}, pod.SecurityContext.SeccompProfile)
	equal(t, "securityContext", &corev1.SecurityContext{
		AllowPrivilegeEscalation: new(false),
		ReadOnlyRootFilesystem:   new(true),
		Capabilities:             &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}},
	}, container.SecurityContext)
	for _, mount := range container.VolumeMounts {
		equal(t, "subPath, which would stop rotation", "", mount.SubPath)
	}
	drain, err := time.ParseDuration(environment(container)["CONNECTSYNC_SHUTDOWN_TIMEOUT"])
	must(t, err)
	if grace := time.Duration(*pod.TerminationGracePeriodSeconds) * time.Second; grace <= drain {
		t.Errorf("a grace period of %s does not fit a drain of %s", grace, drain)
	}
}

func TestSelectorsTakeWorkersAndNoBackfill(t *testing.T) {
	r := render(t, append(values("connect", "everything", "backfill"), `--set=podLabels.app\.kubernetes\.io/component=other`)...)
	for kind, s := range map[string]*metav1.LabelSelector{
		"Deployment": r.deployment.Spec.Selector, "budget": r.budget.Spec.Selector, "monitor": &r.monitor.Spec.Selector,
	} {
		selector, err := metav1.LabelSelectorAsSelector(s)
		must(t, err)
		equal(t, kind+" selects workers", true, selector.Matches(labels.Set(r.deployment.Spec.Template.Labels)))
		equal(t, kind+" selects the backfill", false, selector.Matches(labels.Set(r.job.Spec.Template.Labels)))
	}
}

func TestChartShipsThePlainRulesAndDashboard(t *testing.T) {
	r := render(t, values("connect", "everything")...)
	equal(t, "rules", alerts(t), r.rules.Spec.Groups[0].Rules)
	equal(t, "dashboard", read(t, "chart/files/dashboard.json"), r.dashboard.Data["connectsync.json"])
}

func TestKEDAScalesOnEventTopicsUpToTheLanes(t *testing.T) {
	r := render(t, values("connect", "everything")...)
	equal(t, "fixed replicas", nil, r.deployment.Spec.Replicas)
	equal(t, "target", r.deployment.Name, r.scaler.Spec.ScaleTargetRef.Name)
	equal(t, "most replicas", 6, r.scaler.Spec.MaxReplicaCount)
	var topics []string
	for _, trigger := range r.scaler.Spec.Triggers {
		topics = append(topics, string(trigger.Metadata["topic"]))
		equal(t, "authentication", r.scalerAuth.Metadata.Name, trigger.AuthenticationRef.Name)
		for key, want := range map[string]string{"lagThreshold": `"1000000"`, "sasl": `"scram_sha512"`, "tls": `"enable"`, "excludePersistentLag": `"false"`} {
			equal(t, key, want, string(trigger.Metadata[key]))
		}
	}
	equal(t, "topics", []string{`"user-created"`, `"user-deactivated"`}, topics)
	equal(t, "username", kafkaUser, environment(r.deployment.Spec.Template.Spec.Containers[0])[r.scalerAuth.Spec.Env[0].Name])
}

func TestChartRefusesBadValues(t *testing.T) {
	for set, want := range map[string]string{
		"replica=3":                          "replica",
		"destination=pixel":                  "/destination",
		"destination=audiences":              "/api/audienceId",
		"api.audienceId=23850000000000001":   "/api/audienceId",
		"api.url=facebook.example":           "/api/url",
		"api.existingSecret=":                "/api/existingSecret",
		"kafka.brokers={kafka.example}":      "/kafka/brokers",
		"kafka.topics={a,a}":                 "/kafka/topics",
		"kafka.tls.caSecret=ca":              "/kafka/tls/caSecret",
		"kafka.sasl.mechanism=gssapi":        "/kafka/sasl/mechanism",
		"kafka.sasl.mechanism=plain":         "/kafka/sasl/existingSecret",
		"settings.API_SECRET=x":              "API_SECRET",
		"settings.KAFKA_SASL_PASSWORD=x":     "KAFKA_SASL_PASSWORD",
		"settings.CONNECTSYNC_BATCH_WAIT=1s": "CONNECTSYNC_BATCH_WAIT",
		"settings.SHUTDOWN_TIMEOUT=5m":       "settings.SHUTDOWN_TIMEOUT",
		"keda.enabled=true":                  "kafka.lanes",
		"audit.enabled=true,audit.file=f":    "directory.enabled",
		"directory.size=10":                  "/directory/size",
		"keda.minReplicas=0":                 "/keda/minReplicas",
		"backfill.enabled=true":              "/backfill/existingClaim",
		"backfill.enabled=true,backfill.existingClaim=c,backfill.file=f,backfill.asOf=today": "/backfill/asOf",
	} {
		refuses(t, set, want)
	}
}

func refuses(t *testing.T, set, want string) {
	t.Helper()
	out, err := helm(append([]string{"template", "chart", "--set=" + set}, values("connect")...)...)
	if err == nil || !strings.Contains(out, want) {
		t.Errorf("--set %s: want a refusal that names %s, got %v:\n%.400s", set, want, err, out)
	}
}

// An upgrade with --reuse-values has the old chart's defaults in place of this one's.
func TestChartTakesTheLastReleasesValuesAlone(t *testing.T) {
	t.Parallel()
	chart := t.TempDir()
	must(t, os.CopyFS(chart, os.DirFS("chart")))
	must(t, os.WriteFile(filepath.Join(chart, "values.yaml"), []byte(read(t, "testdata/values-0.1.0.yaml")), 0o600))
	for _, args := range [][]string{values("connect"), values("audiences", "everything", "backfill")} {
		old, err := helm(append([]string{"template", chart}, args...)...)
		if err != nil {
			t.Fatalf("helm: %v\n%s", err, old)
		}
		current, err := helm(append([]string{"template", "chart"}, args...)...)
		must(t, err)
		equal(t, "manifests", current, old)
	}
}
