package deploy_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"sigs.k8s.io/yaml"

	"connectsync/fbapi/fbsim"
)

type ruleFile struct {
	Groups []struct {
		Name  string
		Rules []rule
	}
}

type rule struct {
	Alert, Expr, For    string
	Labels, Annotations map[string]string
}

func alerts(t *testing.T) []rule {
	t.Helper()
	var file ruleFile
	must(t, yaml.UnmarshalStrict([]byte(read(t, "chart/files/alerts.yaml")), &file))
	var rules []rule
	for _, group := range file.Groups {
		rules = append(rules, group.Rules...)
	}
	return rules
}

func TestEveryAlertHasARunbookEntryAndATest(t *testing.T) {
	var names, entries []string
	tests := read(t, "testdata/alerts_test.yaml")
	for _, rule := range alerts(t) {
		names = append(names, rule.Alert)
		if got, want := rule.Annotations["runbook"], "docs/runbook.md#"+strings.ToLower(rule.Alert); got != want {
			t.Errorf("%s links to %q, want %q", rule.Alert, got, want)
		}
		if !strings.Contains(tests, `alertname="`+rule.Alert+`"`) {
			t.Errorf("no promtool test makes %s fire", rule.Alert)
		}
	}
	for _, heading := range regexp.MustCompile(`(?m)^## (Connectsync\w+)$`).FindAllStringSubmatch(read(t, "../docs/runbook.md"), -1) {
		entries = append(entries, heading[1])
	}
	if diff := cmp.Diff(names, entries); diff != "" {
		t.Errorf("-alerts +runbook:\n%s", diff)
	}
}

// queries returns all PromQL of the alerts and the dashboard. A legend follows its query.
func queries(t *testing.T) []string {
	t.Helper()
	var dashboard struct {
		Panels []struct {
			Targets []struct{ Expr, LegendFormat string }
		}
		Templating struct {
			List []struct{ Type, Query string }
		}
	}
	must(t, json.Unmarshal([]byte(read(t, "chart/files/dashboard.json")), &dashboard))
	var all []string
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			all = append(all, target.Expr+" # "+target.LegendFormat)
		}
	}
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" {
			all = append(all, variable.Query)
		}
	}
	for _, rule := range alerts(t) {
		all = append(all, rule.Expr)
	}
	return all
}

func TestAlertsAndDashboardUseOnlyRealMetrics(t *testing.T) {
	for _, destination := range destinations {
		t.Run(destination, func(t *testing.T) {
			t.Parallel()
			broker := startKafka(t)
			signUp(t, broker, "user-created")
			var list string
			if destination == "audiences" {
				list = filepath.Join(t.TempDir(), "audiences.yaml")
				must(t, os.WriteFile(list, []byte("audiences: [{name: all, id: "+credentials.AudienceID+"}]"), 0o600))
			}
			worker := start(t, []string{"run"}, map[string]string{
				"CONNECTSYNC_BROKERS":      broker,
				"CONNECTSYNC_DESTINATION":  destination,
				"CONNECTSYNC_API_URL":      serve(t, fbsim.New(credentials)) + apiPaths[destination],
				"CONNECTSYNC_API_KEY":      credentials.APIKey,
				"CONNECTSYNC_API_SECRET":   credentials.Secret,
				"CONNECTSYNC_ACCESS_TOKEN": credentials.AccessToken,
				"CONNECTSYNC_AUDIENCE_ID":  credentials.AudienceID,
				"CONNECTSYNC_AUDIENCES":    list,
				"CONNECTSYNC_DIRECTORY":    "true",
				"CONNECTSYNC_STATE_DIR":    t.TempDir(),
				"CONNECTSYNC_BATCH_WAIT":   "10ms",
				"CONNECTSYNC_LISTEN":       "127.0.0.1:0",
			})
			awaitDelivery(t, worker) // histograms appear with the first call
			var page string
			worker.until(t, "the token's expiry", func() bool {
				_, page = get(t, worker.url(t)+"/metrics")
				return destination == "connect" || strings.Contains(page, tokenExpiry) && strings.Contains(page, ofAnAudience)
			})
			exposed := parseExposition(page)
			for _, query := range queries(t) {
				if destination == "connect" && (strings.Contains(query, tokenExpiry) || strings.Contains(query, ofAnAudience)) {
					continue
				}
				for _, problem := range exposed.check(query) {
					t.Errorf("%s in: %s", problem, query)
				}
			}
		})
	}
}

// The metrics that connect lacks.
const tokenExpiry, ofAnAudience = "connectsync_token_expiry_timestamp_seconds", "connectsync_audience_"

var delivered = regexp.MustCompile(`(?m)^connectsync_events_total\{.*outcome="delivered".*\} [1-9]`)

func awaitDelivery(t *testing.T, worker *process) {
	t.Helper()
	url := worker.url(t) + "/metrics"
	worker.until(t, "a delivery", func() bool {
		_, page := get(t, url)
		return delivered.MatchString(page)
	})
}

func TestCheckFindsWhatDoesNotExist(t *testing.T) {
	exposed := parseExposition("# HELP connectsync_gone\nconnectsync_paused{reason=\"setup\"} 0\n")
	for query, want := range map[string][]string{
		`max by (job, reason) (connectsync_paused{job=~"$job", reason="setup"})`: nil,
		`rate(connectsync_gone[5m])`:                {"no metric connectsync_gone"},
		`connectsync_paused{reason=~"setup|kafka"}`: {`no connectsync_paused{reason="kafka"}`},
		`sum by (cause) (connectsync_paused)`:       {"no label cause"},
		`connectsync_paused # {{why}}`:              {"no label why"},
		`conectsync_paused`:                         {"no known metric"},
	} {
		if diff := cmp.Diff(want, exposed.check(query)); diff != "" {
			t.Errorf("%s: -want +got:\n%s", query, diff)
		}
	}
}

// exposition holds the values of each label of each metric on a /metrics page.
type exposition map[string]map[string][]string

var (
	sample   = regexp.MustCompile(`(?m)^(\w+)(?:\{(.*)\})? `)
	selector = regexp.MustCompile(`\b((?:connectsync|go|process)_\w+)(?:\{([^}]*)\})?`)
	matcher  = regexp.MustCompile(`(\w+)[=!~]+"([^"]*)"`)
	grouping = regexp.MustCompile(`by \(([^)]*)\)|\{\{(\w+)\}\}`)
	word     = regexp.MustCompile(`\w+`)

	addedByPrometheus = []string{"namespace", "job", "instance"}
)

func parseExposition(page string) exposition {
	e := exposition{}
	for _, s := range sample.FindAllStringSubmatch(page, -1) {
		if e[s[1]] == nil {
			e[s[1]] = map[string][]string{}
		}
		for _, label := range matcher.FindAllStringSubmatch(s[2], -1) {
			e[s[1]][label[1]] = append(e[s[1]][label[1]], label[2])
		}
	}
	return e
}

// check lists the metrics, labels and label values that query names and the page lacks.
func (e exposition) check(query string) (problems []string) {
	selectors := selector.FindAllStringSubmatch(query, -1)
	if selectors == nil {
		return []string{"no known metric"}
	}
	labels := slices.Clone(addedByPrometheus)
	for _, s := range selectors {
		problems = append(problems, e.checkSelector(s[1], s[2])...)
		for label := range e[s[1]] {
			labels = append(labels, label)
		}
	}
	for _, group := range grouping.FindAllStringSubmatch(query, -1) {
		for _, label := range word.FindAllString(group[1]+group[2], -1) {
			if !slices.Contains(labels, label) {
				problems = append(problems, "no label "+label)
			}
		}
	}
	return problems
}

func (e exposition) checkSelector(metric, matchers string) (problems []string) {
	if e[metric] == nil {
		return []string{"no metric " + metric}
	}
	for _, m := range matcher.FindAllStringSubmatch(matchers, -1) {
		label := m[1]
		for value := range strings.SplitSeq(m[2], "|") {
			anyValue := slices.Contains(addedByPrometheus, label) || label == "type" && e[metric][label] != nil // records name their types
			if !anyValue && !slices.Contains(e[metric][label], value) {
				problems = append(problems, "no "+metric+"{"+label+`="`+value+`"}`)
			}
		}
	}
	return problems
}
