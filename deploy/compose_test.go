package deploy_test

import (
	"cmp"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"sigs.k8s.io/yaml"
)

type service struct {
	Command     []string
	Environment map[string]string
}

// composeServices reads the Compose file, filling in each ${NAME:-default} from vars.
func composeServices(t *testing.T, vars map[string]string) map[string]service {
	t.Helper()
	text := os.Expand(read(t, "compose.yaml"), func(reference string) string {
		name, fallback, _ := strings.Cut(reference, ":-")
		return cmp.Or(vars[name], fallback)
	})
	var file struct{ Services map[string]service }
	must(t, yaml.Unmarshal([]byte(text), &file))
	return file.Services
}

// replace swaps a Compose address for one on loopback, and insists that it was there.
func replace(t *testing.T, text, old, replacement string) string {
	t.Helper()
	if !strings.Contains(text, old) {
		t.Fatalf("%q does not hold %q", text, old)
	}
	return strings.Replace(text, old, replacement, 1)
}

func TestComposeWorkerReachesSimulatorAndCollector(t *testing.T) {
	for name, vars := range map[string]map[string]string{
		"connect":   nil,
		"audiences": {"DESTINATION": "audiences", "API_PATH": "v26.0"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			services := composeServices(t, vars)
			broker := startKafka(t)
			signUp(t, broker, "user-created")
			var traced atomic.Bool
			collector := serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				if r.URL.Path != "/v1/traces" {
					t.Errorf("Jaeger would refuse %s", r.URL.Path)
				}
				traced.Store(true)
			}))

			args := services["simulator"].Command
			args[1] = replace(t, args[1], ":8081", "127.0.0.1:0")
			simulator := start(t, args, services["simulator"].Environment)

			env := services["worker"].Environment
			env["CONNECTSYNC_LISTEN"] = "127.0.0.1:0"
			env["CONNECTSYNC_BROKERS"] = replace(t, env["CONNECTSYNC_BROKERS"], "kafka:19092", broker)
			env["CONNECTSYNC_API_URL"] = replace(t, env["CONNECTSYNC_API_URL"], "http://simulator:8081", simulator.url(t))
			env["OTEL_EXPORTER_OTLP_ENDPOINT"] = replace(t, env["OTEL_EXPORTER_OTLP_ENDPOINT"], "http://jaeger:4318", collector)
			worker := start(t, services["worker"].Command, env)
			awaitDelivery(t, worker)
			worker.terminate(t)
			if !traced.Load() {
				t.Error("no trace reached the collector")
			}
		})
	}
}
