package record

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
)

// The files in testdata are what released versions wrote. They never change.

var (
	ten      = time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)
	identity = Identity{"connectsync", "audiences:77", 6}
	mary     = fact.Fact{
		Rank:   fact.Rank{Partition: fact.PartitionOf("user-created", 3), Time: ten.UnixNano() + 1},
		Offset: 9007199254740993, Published: ten.Add(time.Second).UnixNano(),
		Hash: "f190", AccountID: "0042", AccountURL: "https://www.example.com/@mary",
		Trace: "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01",
	}
	byValue = cmp.Options{cmpopts.EquateComparable(fact.Partition{}), cmpopts.EquateEmpty()}
)

func golden(t testing.TB, name, separator string) []string {
	content, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(string(content)), separator)
}

func TestRetryRecordsOfVersion1(t *testing.T) {
	lines := golden(t, "retry-v1.jsonl", "\n")
	for i, want := range []Retry{
		{Kind: Marker},
		{Kind: Claim, Owner: 40, Seq: 1},
		{Kind: Open, Owner: 40, Seq: 2, Fact: mary, Attempt: 2, Due: ten.Add(10 * time.Second)},
		{Kind: Closed, Owner: 40, Seq: 3, Fact: fact.Fact{Hash: "f190"}, Outcome: "replaced"},
	} {
		got, id, err := DecodeRetry([]byte(lines[i]))
		if diff := cmp.Diff(want, got, byValue); err != nil || id != identity || diff != "" {
			t.Errorf("%s: %v %v\n%s", want.Kind, id, err, diff)
		}
		if encoded, err := want.Encode(identity); err != nil || string(encoded) != lines[i] {
			t.Errorf("%s is written as %s (%v)", want.Kind, encoded, err)
		}
	}
}

func TestDeadLettersOfVersion1(t *testing.T) {
	blocks := golden(t, "dead-letters-v1.txt", "\n\n")
	for i, want := range []DeadLetter{
		{Reason: Exhausted, Detail: "why", Destination: "audiences:77", Attempts: 20, Fact: mary},
		{
			Reason: Unreadable, Detail: "why", Destination: "audiences:77", Truncated: true,
			Fact:     fact.Fact{Rank: fact.Rank{Partition: mary.Partition}, Offset: mary.Offset, Published: mary.Published},
			Original: Message{[]byte("42"), []byte(`{"email":`), []event.Header{{Key: "ce_type", Value: []byte("signup")}}},
		},
	} {
		lines := strings.Split(blocks[i], "\n")
		stored := Message{Key: []byte(lines[0]), Value: []byte(lines[1])}
		for _, line := range lines[2:] {
			key, value, _ := strings.Cut(line, "=")
			stored.Headers = append(stored.Headers, event.Header{Key: key, Value: []byte(value)})
		}
		got, err := DecodeDeadLetter(stored)
		if diff := cmp.Diff(want, got, byValue); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", want.Reason, err, diff)
		}
		encoded, err := want.Encode()
		if diff := cmp.Diff(stored, encoded); err != nil || diff != "" {
			t.Errorf("%s is written otherwise: %v\n%s", want.Reason, err, diff)
		}
	}
}

func TestCommitMetadataOfVersion1(t *testing.T) {
	const stored = `{"v":1,"owner":40,"seq":3}`
	if fence, err := ParseFence(stored); err != nil || fence != (Fence{40, 3}) || fence.Metadata() != stored {
		t.Errorf("got %v, %v", fence, err)
	}
}

func TestLaterVersionIsRecognisedWhateverItsShape(t *testing.T) {
	for _, value := range []string{`{"v":2}`, `{"kind":[1],"v":2,"seq":"x"}`} {
		if _, _, err := DecodeRetry([]byte(value)); !errors.Is(err, ErrNewer) {
			t.Errorf("%s: %v", value, err)
		}
	}
}

func TestWithoutAddress(t *testing.T) {
	for field, kept := range map[string]bool{
		"42": true, "https://example.com/@mary.jane": true, "100%": true,
		"mary@example.com": false, "https://example.com/u?e=mary%40example.com": false,
	} {
		if got := WithoutAddress(field); (got == field) != kept {
			t.Errorf("%q gives %q", field, got)
		}
	}
}

func FuzzDecodeRetry(f *testing.F) {
	for _, line := range golden(f, "retry-v1.jsonl", "\n") {
		f.Add([]byte(line))
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		first, id, err := DecodeRetry(value)
		if err != nil {
			return
		}
		encoded, err := first.Encode(id)
		if err != nil {
			return // a due time beyond the year 9999
		}
		second, _, err := DecodeRetry(encoded)
		if err != nil || second.Kind != first.Kind || second.Seq != first.Seq || second.Fact.Op != first.Fact.Op || second.Fact.Offset != first.Fact.Offset {
			t.Errorf("%s reads back as %+v (%v)", encoded, second, err)
		}
	})
}
