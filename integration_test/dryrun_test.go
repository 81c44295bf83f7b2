package integration_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/worker/destination"
)

func now() string { return "--as-of=" + time.Now().Format(time.RFC3339Nano) }

// table returns an export of these users with their IDs.
func table(ids ...int) string {
	text := "id,email\n"
	for _, id := range ids {
		text += fmt.Sprintf("%d,%s\n", id, address(id))
	}
	return text
}

// printed decodes a process's standard output.
func printed[T any](p *process) (result T) {
	p.t.Helper()
	must(p.t, json.Unmarshal([]byte(p.stdout.String()), &result))
	return result
}

func TestDryRunsChangeNothing(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Audiences, 1)
	s.signUp(users(0, 30)...)
	s.leave(29)
	s.publish(s.event("user.created", 40, `,"mail":"`+address(40)+`"`))
	worker := s.run()
	s.settle()
	s.command("remove", address(28)).wait(0)
	s.expect(false, 28)
	asOf, before := now(), "--as-of="+time.Now().Add(-time.Hour).Format(time.RFC3339)
	written := func() string {
		return fmt.Sprint(len(s.read(s.requestsTopic())), len(s.read(s.deadTopic())), s.sim.Stats().Rows, s.command("audiences", "list").wait(0).stdout.String())
	}
	was, file := written(), saveExport(t, "dry-run: true\n")

	for i, c := range []struct {
		args []string
		code int
		want string
	}{
		{[]string{"remove", "--id", "1"}, 0, "-1"},
		{[]string{"remove", "--undo", address(28)}, 0, "+28"},
		{[]string{"backfill", before, saveExport(t, table(2, 28, 29, 31))}, 0, "+31"},
		{[]string{"backfill", "--unregister", saveExport(t, table(3))}, 0, "-3"},
		{[]string{"audit", "--fix", asOf, saveExport(t, table(append(users(1, 28), 32)...))}, 3, "-0 +32"},
		{[]string{"dead-letters", "replay", "--field-email", "mail"}, 0, "+40"},
		{[]string{"audiences", "create", "New"}, 0, ""},
		{[]string{"audiences", "trial"}, 0, ""},
	} {
		env, args := s.env, append(c.args, "--json")
		if i%2 == 0 {
			env = append([]string{"CONNECTSYNC_DRY_RUN=true"}, env...)
		} else {
			args = append(args, "--config", file)
		}
		result := printed[struct {
			DryRun bool `json:"dry_run"`
			Calls  []destination.Call
		}](launch(t, env, nil, args...).wait(c.code))
		var calls []string
		for _, call := range result.Calls {
			for id := range 50 {
				if call.Hash == s.hash(id) {
					calls = append(calls, fmt.Sprint(map[string]string{"register": "+", "unregister": "-"}[call.Operation], id))
				}
			}
		}
		equal(t, fmt.Sprint(c.args), fmt.Sprint(result.DryRun, " ", strings.Join(calls, " ")), "true "+c.want)
	}
	worker.stop()
	s.command("remove", "--dry-run", address(1)).wait(0).says("unregister "+s.hash(1), "1 of 1 would be removed")
	s.publish(s.event("user.deleted", 5, ""))
	s.run("--dry-run", "--json").says(`{"operation":"unregister","hash":"` + s.hash(5) + `"}`).stop()
	equal(t, "what was written", written(), was)
}

func TestDoubtfulExportsStopBeforeAnythingIsSent(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Audiences, 1)
	s.signUp(users(0, 40)...)
	s.run()
	s.settle()
	old, weeksAgo := saveExport(t, table(users(0, 41)...)), time.Now().Add(-49*24*time.Hour)
	must(t, os.Chtimes(old, weeksAgo, weeksAgo))
	s.command("backfill", now(), old).wait(2).says("--allow-old-file")
	whole := table(users(0, 38)...)
	cases := []struct {
		flag, path string
		code       int
	}{
		{"--allow-old-file", old, 2},
		{"--allow-cut-off", saveExport(t, whole[:len(whole)-2]), 3},
		{"--allow-rejected", saveExport(t, whole+"38,no address\n"), 3},
		{"--force", saveExport(t, table(users(0, 46)...)), 3},
	}
	for _, c := range cases {
		s.command("audit", "--fix", now(), c.path).wait(c.code).says(c.flag)
	}
	equal(t, "requests", len(s.read(s.requestsTopic())), 0)
	for _, c := range cases {
		s.command("audit", "--fix", now(), c.flag, c.path).wait(0)
	}
	s.expect(true, users(0, 46)...)
	s.settle()
}

func TestCommandsSayWhatHappened(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Audiences, 1)
	absent := s.command("remove", "--id", "1", "--brokers", s.brokers[0]).says("no worker with the directory is running yet")
	absent.wait(1).says("run this again: connectsync run --brokers=" + s.brokers[0])

	before := "--as-of=" + time.Now().Add(-time.Hour).Format(time.RFC3339)
	s.signUp(users(0, 20)...)
	s.deleteByID(30)
	s.run()
	s.settle()
	launch(t, append(s.env, "CONNECTSYNC_DIRECTORY="), nil, "check", "--offline").wait(1).says("--directory=false")
	s.command("check", "--offline", "--directory=false").wait(0)
	s.command("remove", address(1), "mistyped@example.org").wait(0).says("argument 2: the directory never knew").neverSaid("argument 1")
	s.command("remove", "--undo", address(1), address(2)).wait(0).says("argument 2: was not barred", "1 of 2")

	s.command("backfill", before, saveExport(t, "id,email,deleted\n30,"+address(30)+",0\n3,"+address(3)+",1\n")).wait(0).says("whoever of them is registered stays in")
	equal(t, "the cause", s.explain("--id", "30").Cause.Type, "user.deactivated")
	s.command("audit", "--fix", now(), saveExport(t, table(users(0, 19)...))).wait(0)
	equal(t, "the cause", s.explain(address(19)).Cause.Type, "audit --fix")

	s.sim.SetFaults(fbsim.Faults{Fail: fbsim.Failure{Code: 190}})
	s.command("remove", "--id", "4").says("the calls are paused: ", "token")
	s.command("backfill", now(), saveExport(t, table(users(100, 200)...))).says("0 rows, paused: ").neverSaid("left")

	s.alterTopic(s.directoryTopic(), "cleanup.policy", "delete")
	s.expire(s.directoryTopic())
	s.alterTopic(s.directoryTopic(), "cleanup.policy", "compact")
	s.command("check", "--offline").wait(1).says("the directory was lost")
}

func TestDemoDoubtsAMappingThatRemovesNobody(t *testing.T) {
	t.Parallel()
	mapping := saveExport(t, `select(.kind == "joined") | {type: "user.created", email}`)
	for _, leaves := range []string{`"kind":"bye"`, `"type":"bye"`} {
		events := strings.NewReader(`{"kind":"joined","email":"a@example.org"}` + "\n{" + leaves + `,"email":"a@example.org"}`)
		launch(t, nil, events, "demo", "--mapping", mapping, "--events", "-", "--retry-initial", "1ms").wait(0).says("WARNING").neverSaid("OK")
	}
}

func TestAudiencesTrial(t *testing.T) {
	t.Parallel()
	s := plannedSite(t, shared.Addrs, hashing.Audiences, 1)
	lists := func() int { return strings.Count(s.command("audiences", "list").wait(0).stdout.String(), "\n") }
	before := lists()
	trial := func(answer string, args ...string) *process {
		return launch(t, s.env, strings.NewReader(answer), append([]string{"audiences", "trial"}, args...)...)
	}
	trial("").wait(1).says("[y/N]", "--yes")
	equal(t, "rows before a yes", s.sim.Stats().Rows, 0)

	held := trial("y\n").wait(0).says("a list can be deleted")
	equal(t, "assumptions", strings.Count(held.stdout.String(), "\nheld "), 9)

	s.sim.SetFaults(fbsim.Faults{Omit: func(op fbsim.Op, _ string) bool { return op == fbsim.Unregister }})
	trial("", "--yes").wait(3).says("NOT HELD  a removal by address", "Meta counted 0 as received")

	reached := make(chan struct{}, 1)
	slow := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasSuffix(r.URL.Path, "/users") {
			s.sim.ServeHTTP(w, r)
			return
		}
		_ = r.ParseForm() // only then is the end of the connection noticed
		reached <- struct{}{}
		<-r.Context().Done()
	}))
	defer slow.Close()
	interrupted := trial("", "--yes", "--api-url", slow.URL+"/v26.0")
	<-reached
	interrupted.signal(syscall.SIGINT)
	interrupted.wait(1).says("interrupted")
	equal(t, "the audiences", lists(), before)
}
