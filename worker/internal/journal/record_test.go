package journal

import (
	"errors"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/record"
	"connectsync/worker/internal/record/recordtest"
)

var identity = Identity{"connectsync", "audiences:77", 6}

func TestRetryRecordsOfVersion1(t *testing.T) {
	lines := recordtest.Golden(t, "retry-v1.jsonl", "\n")
	for i, want := range []Record{
		{Kind: Marker},
		{Kind: Claim, Owner: 40, Seq: 1},
		{Kind: Open, Owner: 40, Seq: 2, Fact: recordtest.Mary, Attempt: 2, Due: recordtest.Ten.Add(10 * time.Second)},
		{Kind: Closed, Owner: 40, Seq: 3, Fact: fact.Fact{Hash: "f190"}, Outcome: "replaced"},
	} {
		got, id, err := Decode([]byte(lines[i]))
		if diff := cmp.Diff(want, got, recordtest.ByValue); err != nil || id != identity || diff != "" {
			t.Errorf("%s: %v %v\n%s", want.Kind, id, err, diff)
		}
		if encoded, err := want.Encode(identity); err != nil || string(encoded) != lines[i] {
			t.Errorf("%s is written as %s (%v)", want.Kind, encoded, err)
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
		if _, _, err := Decode([]byte(value)); !errors.Is(err, record.ErrNewer) {
			t.Errorf("%s: %v", value, err)
		}
	}
}

func FuzzDecodeRetry(f *testing.F) {
	for _, line := range recordtest.Golden(f, "retry-v1.jsonl", "\n") {
		f.Add([]byte(line))
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		first, id, err := Decode(value)
		if err != nil {
			return
		}
		encoded, err := first.Encode(id)
		if err != nil {
			return // a due time beyond the year 9999
		}
		second, _, err := Decode(encoded)
		if err != nil || second.Kind != first.Kind || second.Seq != first.Seq || second.Fact.Op != first.Fact.Op || second.Fact.Offset != first.Fact.Offset {
			t.Errorf("%s reads back as %+v (%v)", encoded, second, err)
		}
	})
}
