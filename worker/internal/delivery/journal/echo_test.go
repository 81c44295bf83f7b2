package journal

import (
	"testing"

	"connectsync/worker/internal/core/fact"
)

func closedBy(owner, seq int64) Record {
	return Record{Kind: Closed, Owner: owner, Seq: seq, Fact: fact.Fact{Hash: "f190"}, Outcome: Delivered}
}

func (e *Echo) write(records ...Record) { e.expect(records, messagesOf(records, identity)) }

func TestEchoKnowsOnlyTheRecordThatComesNext(t *testing.T) {
	var echo Echo
	first, second, third := closedBy(40, 1), closedBy(40, 2), closedBy(40, 3)
	echo.write(first, second)
	echo.write(third)
	for _, step := range []struct {
		what  string
		read  Record
		known bool
	}{
		{"a former owner's late write", closedBy(30, 1), false},
		{"the first", first, true},
		{"a second copy", first, false},
		{"a later owner's write", closedBy(50, 2), false},
		{"the second", second, true},
		{"the next write", third, true},
		{"a second copy of that", third, false},
	} {
		if got := echo.Take(encode(&step.read, identity)); (got != nil) != step.known || got != nil && *got != step.read {
			t.Errorf("%s is taken for %+v", step.what, got)
		}
	}
}

func TestEchoForgetsWritesThatDoNotComeBack(t *testing.T) {
	var echo Echo
	for seq := range int64(maxEchoed + 1) {
		echo.write(closedBy(40, seq))
	}
	for seq := range int64(maxEchoed + 1) {
		if got := echo.Take(encode(new(closedBy(40, seq)), identity)); (got == nil) != (seq == 0) {
			t.Errorf("record %d is taken for %+v", seq, got)
		}
	}
}
