//go:build deploy

package deploy_test

import (
	"encoding/json"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	kjson "k8s.io/apimachinery/pkg/runtime/serializer/json"
	"k8s.io/apimachinery/pkg/util/validation"
	"sigs.k8s.io/yaml"
)

// release is a rendered chart. Kinds that it lacks are nil.
type release struct {
	kinds []string

	deployment *appsv1.Deployment
	job        *batchv1.Job
	cronJob    *batchv1.CronJob
	budget     *policyv1.PodDisruptionBudget
	dashboard  *corev1.ConfigMap
	account    *corev1.ServiceAccount

	scaler     *custom[scalerSpec]
	scalerAuth *custom[scalerAuthSpec]
	monitor    *custom[monitorSpec]
	rules      *custom[ruleFile]
}

// custom is a resource of KEDA or the Prometheus operator. Importing their
// types would bring both projects' dependencies, so the specs here list the fields in use.
type custom[Spec any] struct {
	metav1.TypeMeta `json:",inline"`
	Metadata        metav1.ObjectMeta
	Spec            Spec
}

type scalerSpec struct {
	ScaleTargetRef                   struct{ Name string }
	MinReplicaCount, MaxReplicaCount int
	Triggers                         []struct {
		Type              string
		Metadata          map[string]json.RawMessage // raw, to see that each is a string
		AuthenticationRef struct{ Name string }
	}
}

type scalerAuthSpec struct {
	Env             []struct{ Parameter, Name, ContainerName string }
	SecretTargetRef []struct{ Parameter, Name, Key string }
}

type monitorSpec struct {
	Selector            metav1.LabelSelector
	PodMetricsEndpoints []struct{ Port, Path, Interval string }
}

// values turns names of files in testdata into helm's arguments.
func values(names ...string) (args []string) {
	for _, name := range names {
		args = append(args, "--values=testdata/"+name+".yaml")
	}
	return args
}

func helm(args ...string) (string, error) {
	out, err := exec.Command("helm", args...).CombinedOutput()
	return string(out), err
}

func render(t *testing.T, args ...string) *release {
	t.Helper()
	// The longest name that Helm allows.
	out, err := helm(append([]string{"template", strings.Repeat("r", 53), "chart"}, args...)...)
	if err != nil {
		t.Fatalf("helm: %v\n%s", err, out)
	}
	r := &release{}
	for _, document := range regexp.MustCompile(`(?m)^---$`).Split(out, -1)[1:] {
		r.add(t, []byte(document))
	}
	return r
}

func (r *release) add(t *testing.T, document []byte) {
	t.Helper()
	var head metav1.PartialObjectMetadata
	must(t, yaml.Unmarshal(document, &head))
	if problems := validation.IsDNS1123Label(head.Name); problems != nil {
		t.Errorf("%s %q: %s", head.Kind, head.Name, problems)
	}
	r.kinds = append(r.kinds, head.Kind)
	switch head.APIVersion + " " + head.Kind {
	case "apps/v1 Deployment":
		r.deployment = decode(t, document, &appsv1.Deployment{})
	case "batch/v1 Job":
		r.job = decode(t, document, &batchv1.Job{})
	case "batch/v1 CronJob":
		r.cronJob = decode(t, document, &batchv1.CronJob{})
	case "policy/v1 PodDisruptionBudget":
		r.budget = decode(t, document, &policyv1.PodDisruptionBudget{})
	case "v1 ConfigMap":
		r.dashboard = decode(t, document, &corev1.ConfigMap{})
	case "v1 ServiceAccount":
		r.account = decode(t, document, &corev1.ServiceAccount{})
	case "keda.sh/v1alpha1 ScaledObject":
		must(t, yaml.UnmarshalStrict(document, &r.scaler))
	case "keda.sh/v1alpha1 TriggerAuthentication":
		must(t, yaml.UnmarshalStrict(document, &r.scalerAuth))
	case "monitoring.coreos.com/v1 PodMonitor":
		must(t, yaml.UnmarshalStrict(document, &r.monitor))
	case "monitoring.coreos.com/v1 PrometheusRule":
		must(t, yaml.UnmarshalStrict(document, &r.rules))
	default:
		t.Fatalf("unknown kind:\n%s", document)
	}
}

// decode is as strict as the API server: it refuses unknown, repeated and
// wrongly cased fields, and a number in place of a string.
func decode[T runtime.Object](t *testing.T, document []byte, into T) T {
	t.Helper()
	scheme := runtime.NewScheme() // empty, so the decoder fills into as it is
	decoder := kjson.NewSerializerWithOptions(kjson.DefaultMetaFactory, scheme, scheme, kjson.SerializerOptions{Yaml: true, Strict: true})
	_, _, err := decoder.Decode(document, nil, into)
	must(t, err)
	return into
}
