//go:build deploy

package deploy_test

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/scram"
	corev1 "k8s.io/api/core/v1"

	"connectsync/fbapi/fbsim"
)

const kafkaUser = "worker: #1" // as in testdata/everything.yaml

// site is what a pod finds around it: Kafka, Facebook, Secrets and volumes.
type site struct {
	facebook *fbsim.Server
	broker   string
	producer []kgo.Opt
	helmArgs []string
	secrets  map[string]string // by name/key
	claims   map[string]string // folders, by name
}

func newSite(t *testing.T, destination string, secure bool) *site {
	t.Helper()
	s := &site{facebook: fbsim.New(credentials), helmArgs: values(destination), secrets: map[string]string{
		"facebook/api-key":      credentials.APIKey,
		"facebook/api-secret":   credentials.Secret + "\n",
		"facebook/access-token": credentials.AccessToken,
	}}
	if secure {
		s.secureKafka(t)
	} else {
		s.broker = startKafka(t)
	}
	s.helmArgs = append(s.helmArgs, "--set=kafka.brokers={"+s.broker+"}", "--set=api.url="+serve(t, s.facebook)+apiPaths[destination])
	return s
}

// secureKafka starts a broker that demands TLS, a client certificate and SCRAM,
// all with the self-signed loopback certificate of httptest.
func (s *site) secureKafka(t *testing.T) {
	t.Helper()
	registry := httptest.NewTLSServer(http.NotFoundHandler())
	t.Cleanup(registry.Close)
	pair := registry.TLS.Certificates[0]
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	must(t, err)
	cert := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]}))
	s.secrets["kafka-ca/ca.crt"], s.secrets["kafka-client/tls.crt"] = cert, cert
	s.secrets["kafka-client/tls.key"] = string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	s.secrets["kafka-user/password"], s.secrets["schemas/password"] = "kafka-password", "registry-password"

	config := &tls.Config{Certificates: []tls.Certificate{pair}, ClientAuth: tls.RequireAnyClientCert, RootCAs: x509.NewCertPool()}
	config.RootCAs.AddCert(registry.Certificate())
	s.broker = startKafka(t, kfake.TLS(config), kfake.EnableSASL(), kfake.Superuser("SCRAM-SHA-512", kafkaUser, "kafka-password"))
	s.producer = []kgo.Opt{kgo.DialTLSConfig(config), kgo.SASL(scram.Auth{User: kafkaUser, Pass: "kafka-password"}.AsSha512Mechanism())}
	s.helmArgs = slices.Concat(s.helmArgs, values("everything"), []string{"--set=schemaRegistry.url=" + registry.URL})
}

func environment(container corev1.Container) map[string]string {
	env := map[string]string{}
	for _, variable := range container.Env {
		env[variable.Name] = variable.Value
	}
	return env
}

// run does the kubelet's part. Only mount points and the listening address differ from the pod's spec.
func (s *site) run(t *testing.T, template corev1.PodTemplateSpec) *process {
	t.Helper()
	pod := template.Spec
	container := pod.Containers[0]
	args, env := slices.Clone(container.Args), environment(container)
	env["CONNECTSYNC_LISTEN"] = "127.0.0.1:0"
	for _, mount := range container.VolumeMounts {
		index := slices.IndexFunc(pod.Volumes, func(v corev1.Volume) bool { return v.Name == mount.Name })
		if index < 0 {
			t.Fatalf("no volume %s", mount.Name)
		}
		dir := s.mount(t, pod.Volumes[index], template.Annotations)
		move := func(path string) string {
			if rest, ok := strings.CutPrefix(path, mount.MountPath+"/"); ok {
				return filepath.Join(dir, rest)
			}
			return path
		}
		for i := range args {
			args[i] = move(args[i])
		}
		for name := range env {
			env[name] = move(env[name])
		}
	}
	return start(t, args, env)
}

func (s *site) mount(t *testing.T, volume corev1.Volume, annotations map[string]string) (dir string) {
	t.Helper()
	if claim := volume.PersistentVolumeClaim; claim != nil {
		return s.claims[claim.ClaimName]
	}
	dir = t.TempDir()
	if volume.Projected == nil {
		return dir
	}
	for _, source := range volume.Projected.Sources {
		if token := source.ServiceAccountToken; token != nil {
			must(t, os.WriteFile(filepath.Join(dir, token.Path), []byte("token-for-"+token.Audience), 0o600))
			continue
		}
		if source.DownwardAPI != nil {
			item := source.DownwardAPI.Items[0]
			annotation := strings.Split(item.FieldRef.FieldPath, "'")[1]
			must(t, os.WriteFile(filepath.Join(dir, item.Path), []byte(annotations[annotation]), 0o600))
			continue
		}
		for _, item := range source.Secret.Items {
			content, ok := s.secrets[source.Secret.Name+"/"+item.Key]
			if !ok {
				t.Fatalf("no key %s in the Secret %s", item.Key, source.Secret.Name)
			}
			must(t, os.WriteFile(filepath.Join(dir, item.Path), []byte(content), os.FileMode(*volume.Projected.DefaultMode)))
		}
	}
	return dir
}

func TestRenderedWorkerDelivers(t *testing.T) {
	for _, destination := range destinations {
		for _, secure := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s, secure %t", destination, secure), func(t *testing.T) {
				t.Parallel()
				s := newSite(t, destination, secure)
				r := render(t, append(s.helmArgs, "--set=podMonitor.enabled=true")...)
				pod := r.deployment.Spec.Template.Spec
				container, scrape := pod.Containers[0], r.monitor.Spec.PodMetricsEndpoints[0]
				env, port := environment(container), container.Ports[0]
				equal(t, "port", fmt.Sprintf(":%d", port.ContainerPort), env["CONNECTSYNC_LISTEN"])

				topic, _, _ := strings.Cut(env["CONNECTSYNC_TOPICS"], ",")
				signUp(t, s.broker, topic, s.producer...)
				worker := s.run(t, r.deployment.Spec.Template)
				worker.until(t, "the signup arrives", func() bool { return s.facebook.Count() == 1 })

				live, ready := container.LivenessProbe.HTTPGet, container.ReadinessProbe.HTTPGet
				for path, portName := range map[string]string{live.Path: live.Port.StrVal, ready.Path: ready.Port.StrVal, scrape.Path: scrape.Port} {
					equal(t, "port of "+path, port.Name, portName)
					worker.until(t, path+" answers 200", func() bool {
						status, _ := get(t, worker.url(t)+path)
						return status == http.StatusOK
					})
				}
				worker.terminate(t)
			})
		}
	}
}

func TestRenderedBackfillSendsTheExport(t *testing.T) {
	for _, destination := range destinations {
		for name, tc := range map[string]struct {
			export  string
			isFinal bool // the Job must fail without another try
		}{
			"clean":        {"email,user_id\nmary@example.com,1\njoe@example.com,2\n", false},
			"rejected row": {"email,user_id\nmary@example.com,1\nnobody,2\njoe@example.com,3\n", true},
		} {
			t.Run(destination+", "+name, func(t *testing.T) {
				t.Parallel()
				s := newSite(t, destination, false)
				s.claims = map[string]string{"exports": t.TempDir()}
				must(t, os.WriteFile(filepath.Join(s.claims["exports"], "all users.csv"), []byte(tc.export), 0o600))
				job := render(t, append(s.helmArgs, values("backfill")...)...).job.Spec

				code := s.run(t, job.Template).wait(t)
				equal(t, "registered", 2, s.facebook.Count())
				equal(t, "exit code is 0", !tc.isFinal, code == 0)
				equal(t, "exit code fails the Job", tc.isFinal, slices.Contains(job.PodFailurePolicy.Rules[0].OnExitCodes.Values, int32(code)))
			})
		}
	}
}

func TestRenderedCheckStopsABadUpgrade(t *testing.T) {
	for name, tc := range map[string]struct {
		token, set string
		code       int
	}{
		"good token":           {credentials.AccessToken, "check.enabled=true", 0},
		"wrong token":          {"wrong", "check.enabled=true", 1},
		"wrong token, offline": {"wrong", "check.enabled=true,check.offline=true", 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, "audiences", false)
			s.secrets["facebook/access-token"] = tc.token
			r := render(t, append(s.helmArgs, "--set="+tc.set)...)
			equal(t, "hook", "pre-install,pre-upgrade", r.job.Annotations["helm.sh/hook"])
			equal(t, "component", "check", r.job.Spec.Template.Labels["app.kubernetes.io/component"])
			pod := r.job.Spec.Template.Spec
			checkPod(t, pod)
			equal(t, "environment", r.deployment.Spec.Template.Spec.Containers[0].Env, pod.Containers[0].Env)
			equal(t, "exit code", tc.code, s.run(t, r.job.Spec.Template).wait(t))
			equal(t, "writes", 0, s.facebook.Stats().Calls)
		})
	}
}

func TestRenderedListOfAudiences(t *testing.T) {
	s := newSite(t, "audiences", false)
	r := render(t, append(s.helmArgs, values("segments")...)...)
	signUp(t, s.broker, "users")
	worker := s.run(t, r.deployment.Spec.Template)
	worker.until(t, "the signup arrives by its rule", func() bool { return s.facebook.Count() == 1 })
	worker.terminate(t)
}

func TestRenderedDirectoryMappingAndAudit(t *testing.T) {
	s := newSite(t, "connect", false)
	s.claims = map[string]string{"exports": t.TempDir()}
	r := render(t, append(s.helmArgs, values("directory")...)...)
	audit := r.cronJob.Spec.JobTemplate.Spec.Template
	checkPod(t, audit.Spec)
	signUp(t, s.broker, "user-created")
	worker := s.run(t, r.deployment.Spec.Template)
	worker.until(t, "the mapped signup arrives", func() bool {
		for _, account := range s.facebook.Registered() {
			return account.AccountID == "mapped 42"
		}
		return false
	})
	for export, code := range map[string]int{"mary@example.com": 0, "joe@example.com": 3} {
		must(t, os.WriteFile(filepath.Join(s.claims["exports"], "users.txt"), []byte(export), 0o600))
		equal(t, "exit code of the audit of "+export, code, s.run(t, audit).wait(t))
	}
	worker.terminate(t)
}
