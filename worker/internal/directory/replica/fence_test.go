package replica_test

import (
	"testing"

	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
)

func marker(offset int64) replica.Entry {
	return replica.Entry{Record: format.Marker(format.ID{byte(offset)}), Offset: offset}
}

func head(offset, owner, seq int64) replica.Entry {
	stamp := format.Stamp{Directory: format.ID{1}, Owner: owner, Seq: seq}
	return replica.Entry{Record: format.Record{Stamp: stamp, Key: []byte(format.HeadKey)}, Offset: offset}
}

// A copy's stamps are ahead of its offsets, so a marker can land on a former owner's stamp.
func TestStampThatEqualsTheMarkersOffsetInACopy(t *testing.T) {
	history := []replica.Entry{marker(100), head(101, 106, 1), head(102, 106, 2), marker(103), head(104, 107, 1), head(105, 107, 2), marker(106)}
	for name, c := range map[string]struct{ late, counting []replica.Entry }{
		"a former owner's late write": {
			late: []replica.Entry{head(107, 106, 3)}, counting: []replica.Entry{head(108, 108, 1)},
		},
		"that write and its retries": {
			late: []replica.Entry{head(107, 106, 3), head(108, 106, 3), head(109, 106, 3), head(110, 106, 3)}, counting: []replica.Entry{head(111, 108, 1)},
		},
		"the marker's own writer, which did not take the topic for a copy": {
			counting: []replica.Entry{head(107, 106, 1), head(108, 106, 2)},
		},
		"that writer, once compaction has taken its first head": {
			counting: []replica.Entry{head(108, 106, 2)},
		},
	} {
		t.Run(name, func(t *testing.T) {
			fence := replica.Fence{Copied: true}
			admit := func(entries []replica.Entry, want bool) {
				for _, e := range entries {
					if counts, err := fence.Admit(&e); err != nil || counts != (want && e.Seq > 0) {
						t.Fatalf("at offset %d, %+v counts: %t, %v", e.Offset, e.Stamp, counts, err)
					}
				}
			}
			admit(history, true)
			admit(c.late, false)
			admit(c.counting, true)
		})
	}
}
