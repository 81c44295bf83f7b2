package kafkaio

import (
	"slices"
	"testing"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"
)

func TestWalkStepsOverWhatCompactionLeaves(t *testing.T) {
	batch := func(base int64, offsets ...int64) protocol.RecordReader {
		records := make([]protocol.Record, len(offsets))
		for i, offset := range offsets {
			records[i].Offset = offset
		}
		return &protocol.RecordBatch{BaseOffset: base, Records: protocol.NewRecordReader(records...)}
	}
	for name, c := range map[string]struct {
		batches []protocol.RecordReader
		visited []int64
		next    int64
	}{
		"gaps":                    {[]protocol.RecordReader{batch(8, 9, 12), batch(20, 25)}, []int64{12, 25}, 26},
		"adjacent empty batches":  {[]protocol.RecordReader{batch(10), batch(14), batch(18, 18)}, []int64{18}, 19},
		"only empty batches":      {[]protocol.RecordReader{batch(10), batch(14)}, nil, 15},
		"a batch without its end": {[]protocol.RecordReader{batch(5, 5, 6)}, nil, 11},
	} {
		r, reply := &Reader{Next: 10, End: 100}, &fetch.ResponsePartition{}
		reply.RecordSet.Records = &protocol.RecordStream{Records: c.batches}
		var visited []int64
		_, err := r.walk(reply, func(r *Record) error {
			visited = append(visited, r.Offset)
			return nil
		})
		if err != nil || !slices.Equal(visited, c.visited) || r.Next != c.next {
			t.Errorf("%s: visited %v and stands at %d (%v)", name, visited, r.Next, err)
		}
	}
}
