package record_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/record"
)

func TestCloneOutlivesTheReadersBuffer(t *testing.T) {
	in := func(b []byte) record.Message {
		return record.Message{Key: b[:1], Value: b[1:2], Headers: []event.Header{{Key: "h", Value: b[2:]}, {Key: "null"}}}
	}
	buffer := []byte("kvh")
	m := in(buffer)
	clone := m.Clone()
	clear(buffer)
	clear(m.Headers)
	if diff := cmp.Diff(in([]byte("kvh")), clone); diff != "" {
		t.Error(diff)
	}
}
