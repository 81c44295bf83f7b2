package journal

import (
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/go-faster/jx"
	"github.com/google/go-cmp/cmp"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/core/record/recordtest"
)

var identity = Identity{"connectsync", "audiences:77", 6}

func encode(r *Record, id Identity) []byte {
	var w jx.Writer
	r.Encode(&w, id)
	return w.Buf
}

func TestRequestOfVersion1(t *testing.T) {
	line := recordtest.Golden(t, "request-v1.jsonl", "\n")[0]
	asOf := recordtest.Ten.UnixNano()
	want := Record{Kind: Marker, Fact: fact.Fact{
		Rank: fact.Rank{Partition: recordtest.Mary.Partition, Time: asOf, Op: event.Unregister}, Offset: 12, Published: asOf, Hash: "f190",
	}}
	got, _, err := Decode([]byte(line))
	if diff := cmp.Diff(want, got, recordtest.ByValue); err != nil || diff != "" || !got.IsRequest() {
		t.Errorf("%v\n%s", err, diff)
	}
	if encoded := encode(&want, identity); string(encoded) != line {
		t.Errorf("it is written as %s", encoded)
	}
}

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
		if encoded := encode(&want, identity); string(encoded) != lines[i] {
			t.Errorf("%s is written as %s", want.Kind, encoded)
		}
	}
}

func TestCommitMetadataIsPinned(t *testing.T) {
	const stored = `{"v":1,"owner":40,"seq":3}`
	const drained = `{"v":1,"owner":40,"seq":3,"drained_at":44}`
	const withDirectory = `{"v":1,"owner":40,"seq":3,"directory":{"id":"0a","owed":2,"barred":1}}`
	const paused = `{"v":1,"owner":40,"seq":3,"paused":"setup: no"}`
	const inDoubt = `{"v":1,"owner":40,"seq":3,"may_land_until":[0,1767607200]}`
	for metadata, want := range map[string]Cut{
		stored: {}, drained: {DrainedAt: 44}, withDirectory: {Directory: DirectoryNote{ID: "0a", Owed: 2, Barred: 1}}, paused: {Paused: "setup: no"},
		`{"v":2,"owner":40,"seq":3,"directory":{"id":"0a","owed":0,"barred":0,"withdrawn":4,"audiences":5}}`: {Directory: DirectoryNote{ID: "0a", Withdrawn: 4, Audiences: 5}},
		inDoubt: {Doubts: Doubts{Stated: true, Until: [2]int64{0, 1767607200}}},
	} {
		want.Offset, want.Fence = 7, Fence{40, 3}
		commit := kafkaio.Commit{Offset: 7, Metadata: metadata}
		if cut, err := ParseCut(commit); err != nil || cut != want || cut.Commit() != commit {
			t.Errorf("got %v, %v", cut, err)
		}
	}
}

func TestLaterVersionIsRecognisedWhateverItsShape(t *testing.T) {
	for _, value := range []string{`{"v":3}`, `{"kind":[1],"v":3,"seq":"x"}`} {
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
		if year := first.Due.UTC().Year(); year < 0 || year > 9999 {
			return
		}
		encoded := encode(&first, id)
		second, _, err := Decode(encoded)
		if err != nil || second.Kind != first.Kind || second.Seq != first.Seq || second.Fact.Op != first.Fact.Op || second.Fact.Offset != first.Fact.Offset {
			t.Errorf("%s reads back as %+v (%v)", encoded, second, err)
		}
	})
}

func TestLongPauseFitsTheBrokersLimit(t *testing.T) {
	cut := Cut{Fence: Fence{math.MaxInt64, math.MaxInt64}, DrainedAt: math.MaxInt64, Paused: strings.Repeat("<", 10_000)}
	if size := len(cut.Commit().Metadata); size > 4096 {
		t.Errorf("the metadata has %d bytes", size)
	}
}
