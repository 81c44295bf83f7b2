package journal

import (
	"bytes"
	"slices"
	"sync"

	"connectsync/worker/internal/core/record"
)

// maxEchoed is how many writes an Echo holds. Older ones are decoded when they come back.
const maxEchoed = 4

// Echo holds an owner's latest writes to one journal. A record that is read back
// with the very bytes that were written then needs no decoding. It is safe for
// concurrent use, and a nil one holds nothing.
type Echo struct {
	mu     sync.Mutex
	writes []echoed
}

// echoed is the part of a write that has not come back yet.
type echoed struct {
	records  []Record
	messages []record.Message
}

func (e *Echo) expect(records []Record, messages []record.Message) {
	if e == nil || len(records) == 0 {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.writes) == maxEchoed {
		e.writes = slices.Delete(e.writes, 0, 1)
	}
	e.writes = append(e.writes, echoed{records, messages})
}

// Take returns the record that is expected next if value is its encoding, and otherwise nil.
func (e *Echo) Take(value []byte) *Record {
	if e == nil {
		return nil
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.writes) == 0 || !bytes.Equal(value, e.writes[0].messages[0].Value) {
		return nil
	}
	w := &e.writes[0]
	r := &w.records[0]
	w.records, w.messages = w.records[1:], w.messages[1:]
	if len(w.records) == 0 {
		e.writes = slices.Delete(e.writes, 0, 1)
	}
	return r
}
