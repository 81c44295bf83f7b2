package integration_test

import (
	"net/http"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// waitsReady requires that a worker stays out of a group of the other kind, and is ready.
func (p *process) waitsReady() {
	p.t.Helper()
	p.reaches(1, "paused", `reason="other_workers"`)
	status, _ := p.get("/readyz")
	equal(p.t, "readiness", status, http.StatusOK)
	equal(p.t, "lanes", p.metric("owned_lanes"), 0)
}

func TestDirectoryIsTurnedOnForARunningGroup(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2, 2)
		s.watchCommits()
		s.signUp(users(0, 200)...)
		plain := s.run()
		s.settle()
		s.unregister(7)
		// Without the directory, a deletion by ID cannot be read, and this signup stays pending.
		s.deleteByID(1)
		s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, 500)})
		s.signUp(500)
		s.awaitCommit()

		s.withDirectory()
		worker := s.run()
		worker.waitsReady()
		plain.stop()
		worker.reaches(2, "owned_lanes")
		s.sim.SetFaults(fbsim.Faults{})
		worker.reaches(199, "directory_registered")
		s.deleteByID(2)
		s.settle()
		equal(t, "signups sent", worker.metric("events_total", `outcome="delivered"`, `operation="register"`), 1)
	})
}

func TestDirectoryIsTurnedOffAndOnAgain(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 2, 2)
		s.signUp(users(0, 20)...)
		worker := s.run()
		s.settle()
		s.sim.SetFaults(fbsim.Faults{Fail: fbsim.Failure{HTTPStatus: http.StatusServiceUnavailable}})
		s.deleteByID(1)
		s.awaitCommit()

		plain := s.run("--directory=false")
		plain.waitsReady()
		worker.stop()
		plain.wait(1).says("still owes 1 calls", "--abandon-directory")

		s.sim.SetFaults(fbsim.Faults{})
		plain = s.run("--directory=false", "--abandon-directory")
		s.signUp(30, 31)
		s.deleteByID(2)
		eventually(t, "the plain worker to finish", s.idle)
		plain.stop()

		// It sends what it owed, learns what happened meanwhile, and takes none of that for sent.
		worker = s.run()
		s.deleteByID(30)
		s.settle()
		equal(t, "user 31's signup is confirmed", s.explain(address(31)).ConfirmedAt.IsZero(), false)
		worker.stop()

		s.signUp(40)
		s.run("--directory=false")
		s.settle()
	})
}

func TestSharedAddressThatWasRemovedWhileTheDirectoryWasOffComesBack(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Audiences, 1)
	s.signUp(1)
	s.publish(s.event("user.created", 2, email(1)))
	s.runUntilSettled()

	s.command("check", "--offline", "--directory=false").wait(0).says("would turn it off")
	s.publish(s.event("user.deleted", 2, email(1)))
	s.expect(false, 1)
	plain := s.run("--directory=false")
	s.settle()
	plain.stop()
	s.expect(true, 1)
	s.run().reaches(1, "events_total", `outcome="delivered"`)
	s.settle()
}

func TestDirectoryOutlastsTheGroupsOffsets(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 2, 2)
		s.signUp(users(0, 100)...)
		s.deleteByID(users(0, 50)...)
		worker := s.run()
		s.settle()
		worker.stop()
		s.expire(s.deactivated)
		s.expireOffsets()

		s.signUp(200)
		s.deleteByID(60)
		worker = s.run().says("reading from the directory's positions")
		s.settleDirectory()
		equal(t, "events read again", worker.metric("events_total", `outcome="unchanged"`), 0)
	})
}

func (s *site) deleteTopic(topic string) {
	s.t.Helper()
	_, err := s.admin.DeleteTopic(s.t.Context(), topic)
	must(s.t, err)
}

// recreateTopic replaces a topic with an empty one of one partition.
func (s *site) recreateTopic(topic string, settings map[string]*string) {
	s.t.Helper()
	s.deleteTopic(topic)
	eventually(s.t, "the topic to be made anew", func() error {
		_, err := s.admin.CreateTopic(s.t.Context(), 1, -1, settings, topic)
		return err
	})
	// A broker answers from the old log until it has heard of the new one.
	until(s.t, "the new, empty log", func() bool {
		ends, err := s.ends(topic)
		end, found := ends.Lookup(topic, 0)
		return err == nil && found && end.Offset == 0
	})
	s.kafka = s.client()
}

// A new log's offsets start again, and must not be taken for events that were read before.
func TestDirectoryNoticesARecreatedEventTopic(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1)
	s.signUp(users(0, 10)...)
	s.runUntilSettled()

	s.recreateTopic(s.created, nil)
	s.deleteByID(9, 8)
	s.signUp(users(20, 40)...)
	s.rewind()
	s.run()
	s.settleDirectory()
}

// A backup lacks the last records, as a log does that has lost its end.
func TestRestoredDirectoryReadsWhatItLacks(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1)
	var backup []*kgo.Record
	for id := range 2 {
		s.signUp(id)
		worker := s.run()
		s.settle()
		worker.stop()
		if id == 0 {
			backup = s.read(s.directoryTopic())
		}
	}
	s.recreateTopic(s.directoryTopic(), compactedTopic)
	for _, r := range backup {
		s.publish(&kgo.Record{Topic: r.Topic, Key: r.Key, Value: r.Value})
	}
	s.deleteByID(1)
	s.runUntilSettled()

	// Offsets that a tool has moved on are still obeyed.
	s.signUp(2)
	s.expect(false, 2)
	ends, err := s.ends(s.created)
	must(t, err)
	s.resetOffsets(ends.Offsets())
	s.signUp(3)
	s.run()
	s.settle()
	equal(t, "a user who was passed over", s.explain("--id=2").Account, "unknown")
}

func TestLostDirectoryStopsTheWorker(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 2)
		asOf, path := s.exportWithIDs("%d", 1, 2)
		worker := s.run()
		s.command("backfill", asOf, path).wait(0)
		s.signUp(3, 4)
		s.settle()

		s.expire(s.requestsTopic())
		s.deleteTopic(s.directoryTopic())
		worker.wait(1).says("the directory was lost", "--rebuild-directory")
		s.run().wait(1).says("the directory was lost")

		s.deleteByID(1, 3)
		worker = s.run("--rebuild-directory")
		s.awaitCommit()
		s.command("backfill", asOf, path).wait(0)
		s.settle()
		worker.stop()

		s.publish(&kgo.Record{Topic: s.directoryTopic(), Key: []byte("later"), Value: []byte{3}})
		s.run().wait(1).says("written by a newer connectsync")
	})
}
