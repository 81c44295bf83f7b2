package integration_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/hashing"
)

func TestDemoReadsOwnEventsAsTheWorkerWould(t *testing.T) {
	t.Parallel()
	const signup, leave = `{"type":"user.created","email":"a@example.org"}`, `{"type":"user.deleted","email":"a@example.org"}`
	record := func(topic, value string) string {
		return fmt.Sprintf(`{"topic":%q,"partition":0,"offset":"1","key":null,"payload":%q}`, topic, value)
	}
	for name, c := range map[string]struct{ lines, want []string }{
		"a type from the topic":      {[]string{signup, record("prod.user-deactivated", `{"email":"a@example.org"}`)}, []string{"0 registered, 0 expected", "0 dead letters", "OK"}},
		"several topics":             {[]string{record("a", signup), record("b", leave)}, []string{"several topics", "0 registered, 0 expected"}},
		"dead letters":               {[]string{record("connectsync.dead", signup)}, []string{"1 registered, 1 expected"}},
		"fields named as a record's": {[]string{`{"topic":"t","offset":5,` + signup[1:]}, []string{"1 registered, 1 expected"}},
		"a removal that is no JSON":  {[]string{signup, leave + ","}, []string{"line 2 will be a dead letter", "WARNING"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			launch(t, nil, strings.NewReader(strings.Join(c.lines, "\n")), "demo", "--events", "-", "--retry-initial", "1ms").wait(0).says(c.want...)
		})
	}
}

func TestDemoAgreesWithTheDirectory(t *testing.T) {
	t.Parallel()
	for sample, source := range map[string]string{"clerk-late-update": "clerk", "segment-alias": "segment", "replica-identity-index": ""} {
		launch(t, nil, nil, "demo", "--directory", "--source", source, "--events", faultSamples+"/"+sample+".jsonl", "--retry-initial", "1ms").wait(0).says("OK")
	}
	events := strings.NewReader(`{"type":"user.created","user_id":1,"email":"a@example.org","phone":"+447400123456"}`)
	launch(t, nil, events, "demo", "--directory", "--destination", "audiences", "--match-keys", "email,phone", "--events", "-", "--retry-initial", "1ms").
		wait(0).says("2 registered, 2 expected")
}

func TestDemoWithSettingsForOtherEvents(t *testing.T) {
	t.Parallel()
	launch(t, nil, nil, "demo", "--source", "stripe").wait(2).says("--events FILE")

	demo := launch(t, nil, nil, "demo", "--field-email", "mail", "--keep-running").says("story is left out", "Try:")
	flags := strings.Fields(regexp.MustCompile(`give: (.*)`).FindStringSubmatch(demo.stdout.String())[1])
	s := plannedSite(t, flags[1:2], hashing.Connect, 1)
	s.publish(&kgo.Record{Topic: "user-created", Value: []byte(`{"user_id":7,"mail":"c@example.org"}`)})
	demo.says("registered now     1")

	launch(t, nil, nil, append(flags, "remove", "--id", "8")...).wait(3).says("--id flag 1: the account is barred").neverSaid("Facebook has confirmed")
	launch(t, nil, nil, append(flags, "remove", "--id", "7")...).wait(0)
	until(t, "the removal to show", func() bool { return strings.HasSuffix(demo.stdout.String(), "registered now     0\n") })
}
