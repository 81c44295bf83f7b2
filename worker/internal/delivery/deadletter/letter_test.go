package deadletter

import (
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/core/record/recordtest"
)

func TestDeadLettersOfVersion1(t *testing.T) {
	blocks := recordtest.Golden(t, "dead-letters-v1.txt", "\n\n")
	for i, want := range []Letter{
		{Reason: Exhausted, Detail: "why", Destination: "audiences:77", Attempts: 20, Fact: recordtest.Mary},
		{
			Reason: Unreadable, Detail: "why", Destination: "audiences:77", Truncated: true,
			Fact:     fact.Fact{Rank: fact.Rank{Partition: recordtest.Mary.Partition}, Offset: recordtest.Mary.Offset, Published: recordtest.Mary.Published},
			Original: record.Message{Key: []byte("42"), Value: []byte(`{"email":`), Headers: []event.Header{{Key: "ce_type", Value: []byte("signup")}}},
		},
	} {
		lines := strings.Split(blocks[i], "\n")
		stored := record.Message{Key: []byte(lines[0]), Value: []byte(lines[1])}
		for _, line := range lines[2:] {
			key, value, _ := strings.Cut(line, "=")
			stored.Headers = append(stored.Headers, event.Header{Key: key, Value: []byte(value)})
		}
		got, err := Decode(stored)
		if diff := cmp.Diff(want, got, recordtest.ByValue); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", want.Reason, err, diff)
		}
		encoded, err := want.Encode()
		if diff := cmp.Diff(stored, encoded); err != nil || diff != "" {
			t.Errorf("%s is written otherwise: %v\n%s", want.Reason, err, diff)
		}
	}
}

func TestRemovalNoteOfVersion1(t *testing.T) {
	const stored = "v1/removed/1767607200000000000/f190/audiences:77"
	m := Removal{"f190", recordtest.Ten}.encode("audiences:77")
	got, destination, err := decodeNote([]byte(stored))
	if string(m.Key) != stored || !isNote(m) || err != nil || got.Hash != "f190" || !got.AsOf.Equal(recordtest.Ten) || destination != "audiences:77" {
		t.Errorf("it is written as %s, and read as %v for %s (%v)", m.Key, got, destination, err)
	}
	if _, _, err := decodeNote([]byte("v2/removed/anything")); !errors.Is(err, record.ErrNewer) {
		t.Errorf("a later version gives %v", err)
	}
	if isNote(receipt("removed/0/1/2")) {
		t.Error("the receipt of a letter is taken for a note")
	}
}
