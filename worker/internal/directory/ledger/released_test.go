package ledger_test

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/core/record/recordtest"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/person"
	"connectsync/worker/internal/directory/replica/replicatest"
	"connectsync/worker/internal/directory/rules"
)

// releasedTopic is the whole topic that two workers of e9cb020 left in turn. Each line is a
// key, a value and a stamp header in hexadecimal. The test names what happened to each account.
func releasedTopic(t *testing.T) (released topic) {
	for _, line := range recordtest.Golden(t, "topic-e9cb020.txt", "\n") {
		var parts [3][]byte
		for i, field := range strings.Fields(line) {
			parts[i], _ = hex.DecodeString(strings.TrimPrefix(field, "-"))
		}
		m := record.Message{Key: parts[0], Value: parts[1]}
		if len(parts[2]) > 0 {
			m = record.Message{Key: parts[0], Headers: []event.Header{{Key: "stamp", Value: parts[2]}}}
		}
		released.append([]record.Message{m}, time.Now())
	}
	return released
}

func TestReleasedDirectoryOpensWhole(t *testing.T) {
	original := releasedTopic(t)
	compacted := original.compacted(time.Now(), func(stored) bool { return true })
	var copied topic
	copied.append(messagesOf(compacted.records), time.Now())
	for name, topic := range map[string]*topic{"as written": &original, "compacted": &compacted, "copied": &copied} {
		t.Run(name, func(t *testing.T) {
			for id, want := range map[string]person.State{
				"1": person.Registered,   // signed up
				"2": person.Registered,   // changed address
				"3": person.Unknown,      // left, and was forgotten
				"4": person.Removed,      // left
				"5": person.Removed,      // removed by address
				"6": person.Removed,      // removed by ID
				"7": person.Registered,   // backfilled
				"8": person.DeadLettered, // left, and the removal was refused
				"9": person.Pending,      // signed up in an outage
			} {
				e, err := person.Judge(topic.scan, person.Person{UserID: id}, fact.Partition{}, nil)
				if err != nil || e.State != want || e.Barred != (id == "5" || id == "6") {
					t.Errorf("account %s: %+v, %v", id, e, err)
				}
			}
			undoReleasedBars(t, topic)
		})
	}
}

// undoReleasedBars requires that bars with no recorded origin are lifted by their own undo alone.
func undoReleasedBars(t *testing.T, released *topic) {
	now := time.Now()
	five, _ := person.Judge(released.scan, person.Person{UserID: "5"}, fact.Partition{}, nil)
	marked := topic{records: released.records[:len(released.records):len(released.records)], end: released.end}
	marker := marked.append([]record.Message{format.Marker(format.NewID()).Message()}, now)
	r, disk, err := marked.open(replicatest.Store{}, now)
	if err != nil {
		t.Fatal(err)
	}
	head, _ := format.ReadHead(disk[format.HeadKey])
	if r.Counts != head.Counts || r.Counts.Barred != 2 || head.Horizon == 0 {
		t.Errorf("it counts %+v, and its head is %+v", r.Counts, head)
	}
	d, err := ledger.New(ledger.Config{Group: head.Group, MaxWrite: 100}, r, marker, format.ID{}, unobserved{})
	if err != nil {
		t.Fatal(err)
	}
	for i, step := range []struct {
		undo   rules.Update
		barred int64
	}{{rules.Update{}, 2}, {rules.Update{Account: rules.KeyOf("5")}, 2}, {rules.Update{Hash: five.Hash}, 1}, {rules.Update{Account: rules.KeyOf("6")}, 0}} {
		step.undo.Kind = rules.Undo
		d.Apply(&step.undo, now)
		d.Acknowledged(marked.append(d.TakeWrite(now), now))
		if got := d.Counts().Barred; got != step.barred || d.Err() != nil {
			t.Errorf("after step %d, %d are barred: %v", i, got, d.Err())
		}
	}
}

// Compaction has dropped the first copies of a run that was repeated, but only as far as the middle of the second.
func TestRecordThatIsLeftOnlyAsASecondCopyCounts(t *testing.T) {
	released := releasedTopic(t)
	whole, _, _ := released.open(replicatest.Store{}, time.Now())
	run := messagesOf(released.records[len(released.records)-3:]) // an address, its account and the head
	released.append(run, time.Now())
	partly := released.compacted(time.Now(), func(s stored) bool { return s.offset < released.end-1 })
	r, _, err := partly.open(replicatest.Store{}, time.Now())
	if _, late := r.LateWrites[string(run[0].Key)]; err != nil || r.Counts != whole.Counts || !late {
		t.Errorf("it counts %+v, not %+v, with the late writes %v: %v", r.Counts, whole.Counts, r.LateWrites, err)
	}
}
