//go:build realkafka

package worker

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"connectsync/worker/destination"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/pipeline/layout"
	"connectsync/worker/internal/pipeline/owner"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rig is an owner of one lane without events. The test gives it its generations,
// so that nothing but its own heartbeat can tell it of an eviction.
type rig struct {
	t         *testing.T
	ctx       context.Context
	admin     *kgo.Client
	owner     *owner.Owner
	layout    layout.Layout
	directory string // its topic, if there is one
}

func newRig(t *testing.T, withDirectory bool) *rig {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	listed := os.Getenv("CONNECTSYNC_TEST_BROKERS")
	if listed == "" {
		t.Fatal("CONNECTSYNC_TEST_BROKERS is not set: use .ci/with-kafka")
	}
	brokers, name := strings.Split(listed, ","), "test-"+rand.Text()
	admin, err := kgo.NewClient(kgo.SeedBrokers(brokers...))
	must(t, err)
	t.Cleanup(admin.Close)
	_, err = kadm.NewClient(admin).CreateTopic(ctx, 1, -1, nil, name)
	must(t, err)

	nowhere := destination.Preview(destination.ConnectInfo("key"), io.Discard)
	cfg := DefaultConfig(nowhere.Info())
	cfg.Destination, cfg.Brokers, cfg.Group, cfg.Topics = nowhere, brokers, name, []string{name}
	cfg.Logger, cfg.SessionTimeout = slog.New(slog.NewTextHandler(t.Output(), nil)), 4*time.Minute
	r := &rig{t: t, ctx: ctx, admin: admin}
	if withDirectory {
		cfg.Directory, cfg.StateDir = true, t.TempDir()
		r.directory, _ = cfg.directoryTopics()
	}
	w, err := New(cfg)
	must(t, err)
	t.Cleanup(w.Close)
	r.owner = w.member.Owner
	r.layout, err = w.topics.Prepare(ctx, 0, func(error) {})
	must(t, err)
	followed := make(chan error)
	go func() { followed <- w.mode.Run(ctx) }()
	t.Cleanup(func() { must(t, <-followed) })
	return r
}

// join returns a member of the group's present generation.
func (r *rig) join() kafkaio.Member {
	group, err := r.owner.Kafka.JoinGroup(kafkaio.GroupConfig{
		ID: r.layout.Group, Topics: r.layout.Events, Lanes: 1, SessionTimeout: r.owner.SessionTimeout, Blind: func() {},
	})
	must(r.t, err)
	r.t.Cleanup(func() { _ = group.Close() })
	var generation *kafka.Generation
	must(r.t, kafkaio.UntilSuccess(r.ctx, func(error) {}, func() (err error) {
		generation, err = group.Next(r.ctx)
		return err
	}))
	return kafkaio.Member{Group: r.layout.Group, ID: generation.MemberID, Generation: generation.ID}
}

// evict removes a member as an operator would.
func (r *rig) evict(member kafkaio.Member) {
	request := &kmsg.LeaveGroupRequest{Group: member.Group, Members: []kmsg.LeaveGroupRequestMember{{MemberID: member.ID}}}
	reply, err := request.RequestWith(r.ctx, r.admin)
	must(r.t, err)
	if reply.ErrorCode != 0 || reply.Members[0].ErrorCode != 0 {
		r.t.Fatalf("the removal was refused: %+v", reply)
	}
}

// written counts the records of the journal and the directory.
type written struct{ markers, claims, others int }

func (r *rig) written() (w written) {
	must(r.t, r.owner.Kafka.ScanTopic(r.ctx, r.layout.Journal.Name, func(_ fact.Partition, stored *kafkaio.Record) error {
		record, _, err := journal.Decode(stored.Value)
		switch record.Kind {
		case journal.Marker:
			w.markers++
		case journal.Claim:
			w.claims++
		default:
			w.others++
		}
		return err
	}))
	if r.directory == "" {
		return w
	}
	// The directory's marker comes first, and the lane's only once it is confirmed.
	w.others += w.markers
	w.markers = 0
	must(r.t, r.owner.Kafka.ScanTopic(r.ctx, r.directory, func(_ fact.Partition, stored *kafkaio.Record) error {
		if stored.Key[0] == format.KindMarker {
			w.markers++
		} else {
			w.others++
		}
		return nil
	}))
	return w
}

// own works as member until it has claimed the lane, or gives up.
func (r *rig) own(member kafkaio.Member) {
	claims := r.written().claims
	generation, end := context.WithCancel(r.ctx)
	owned := make(chan error, 1)
	go func() {
		defer end()
		owned <- r.owner.Own(r.ctx, generation, member, r.layout.Identity(), r.layout.AllLanes())
	}()
	for kafkaio.Sleep(generation, 20*time.Millisecond) {
		if r.written().claims > claims {
			end()
		}
	}
	must(r.t, <-owned)
}

// expectRefusal checks that a member's heartbeat is refused, and that it writes only its marker.
func (r *rig) expectRefusal(member kafkaio.Member, want kafka.Error) {
	r.t.Helper()
	if err := r.owner.Kafka.Heartbeat(r.ctx, member); !errors.Is(err, want) || !kafkaio.Evicted(err) {
		r.t.Errorf("the heartbeat gave %v, want %v", err, want)
	}
	before := r.written()
	after := before
	// On a slow machine, the lease's periodic heartbeat can end an attempt before its marker.
	for after.markers == before.markers {
		r.own(member)
		after = r.written()
	}
	if after.claims != before.claims || after.others != before.others {
		r.t.Errorf("a member refused with %s took the records from %+v to %+v", want.Title(), before, after)
	}
}

func TestEvictedMemberNeverClaims(t *testing.T) {
	for name, withDirectory := range map[string]bool{"lanes": false, "directory": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, withDirectory)
			member := r.join()
			// This also commits the lane's first offsets, which would refuse an evicted member too.
			r.own(member)
			if w := r.written(); w.claims != 1 {
				t.Fatalf("a member in good standing wrote %+v", w)
			}

			former := member
			former.Generation--
			r.expectRefusal(former, kafka.IllegalGeneration)

			r.evict(member)
			r.expectRefusal(member, kafka.UnknownMemberId)
		})
	}
}
