package integration_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// dated returns an event with its own time as written, in a record with this timestamp.
func (s *site) dated(op fbsim.Op, id int, occurredAt string, published time.Time) *kgo.Record {
	r := s.events(op, id)[0]
	r.Value, r.Timestamp = regexp.MustCompile(`"occurred_at":"[^"]*"`).ReplaceAll(r.Value, fmt.Appendf(nil, `"occurred_at":%q`, occurredAt)), published
	return r
}

func TestMisleadingTimesLeaveNobodyIn(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 1, 1)
		publish := func(first int) {
			at := time.Now().Add(-5 * time.Second).Truncate(time.Second).UTC()
			after := func(ms int) time.Time { return at.Add(time.Duration(ms) * time.Millisecond) }
			exact := func(t time.Time) string { return t.Format("2006-01-02T15:04:05.000Z") }
			// Local time written with Z; a record from a clock that is ahead too; whole seconds.
			s.publish(s.dated(fbsim.Register, first, exact(at.Add(2*time.Hour)), at),
				s.dated(fbsim.Register, first+2, exact(after(200)), after(200)), s.dated(fbsim.Register, first+3, exact(after(300)), after(300)))
			if first == 0 {
				s.publish(s.dated(fbsim.Register, first+1, exact(at.Add(30*time.Minute)), at.Add(30*time.Minute)))
			}
			s.publish(s.dated(fbsim.Unregister, first, exact(after(500)), after(500)), s.dated(fbsim.Unregister, first+1, exact(after(600)), after(600)),
				s.dated(fbsim.Unregister, first+2, at.Format(time.RFC3339), after(900)))
		}
		publish(0) // as a backlog
		worker := s.run()
		s.settle()
		publish(10)
		s.settleCleanly()
		equal(t, "stale removals", worker.metric("stale_events_total", `operation="unregister"`), 0)
	})
}

func TestStaleRemovalIsLoggedAndCounted(t *testing.T) {
	t.Parallel()
	for _, directory := range []bool{false, true} {
		t.Run(fmt.Sprint("directory=", directory), func(t *testing.T) {
			t.Parallel()
			s := newSite(t, hashing.Connect, 1, 1)
			s.set(fmt.Sprint("DIRECTORY=", directory), "STATE_DIR="+t.TempDir())
			behind := func(id int) *kgo.Record {
				return s.dated(fbsim.Unregister, id, time.Now().Add(-5*time.Hour).UTC().Format(time.RFC3339), time.Now().Add(time.Second))
			}
			s.signUp(1, 2)
			s.publish(behind(1)) // in a backlog it is read first
			worker := s.run()
			s.awaitCommit()
			s.publish(behind(2))
			s.expect(true, 1, 2)
			s.settleCleanly()
			worker.says("a signup makes a removal stale", "dropped a removal as stale")
			worker.reaches(2, "stale_events_total", `operation="unregister"`)
		})
	}
}

func TestSkippedRecordsAreNamed(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.signUp(1)
	typed := func(kind string) *kgo.Record {
		return &kgo.Record{Topic: s.created, Value: fmt.Appendf(nil, `{"type":%q,"email":%q}`, kind, address(1))}
	}
	records := []*kgo.Record{typed("user.deleted"), typed(address(1)), {Topic: s.created, Key: []byte("1")}}
	for n := range 200 {
		records = append(records, typed(fmt.Sprint("page.viewed.", n)))
	}
	s.publish(records...)
	s.expect(false, 1)
	worker := s.run()
	s.settle()
	s.publish(typed("account.closed"))
	s.settleCleanly()

	worker.says(`"type":"tombstone"`, `"type":"account.closed"`, "look like removals")
	worker.reaches(1, "skipped_records_total", `type="account.closed"`, `looks_like_removal="true"`)
	worker.reaches(203, "skipped_records_total")
	_, page := worker.get("/metrics")
	forbidLeaks(t, "the metrics", page)
	if series := strings.Count(page, "\nconnectsync_skipped_records_total"); series > 64 {
		t.Errorf("%d series", series)
	}
}
