package kafkaio

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
)

const noEpoch = -1

// logID says that a log had this topic ID, and that the leader of this epoch
// wrote it up to end. Brokers before 2.8 have no topic IDs.
type logID struct {
	topic string
	epoch int32
	end   int64
}

func (id logID) String() string {
	if id.topic == "" && id.epoch == noEpoch {
		return ""
	}
	return fmt.Sprintf("1:%s:%d:%d", id.topic, id.epoch, id.end)
}

func parseLogID(token string) (logID, bool) {
	fields := strings.Split(token, ":")
	if len(fields) != 4 || fields[0] != "1" {
		return logID{}, false
	}
	epoch, epochErr := strconv.ParseInt(fields[2], 10, 32)
	end, endErr := strconv.ParseInt(fields[3], 10, 64)
	return logID{fields[1], int32(epoch), end}, epochErr == nil && endErr == nil
}

// epochSpan is the offsets that are known to be of one leader epoch.
type epochSpan struct {
	epoch      int32
	start, end int64
}

// lineage is what a reader knows of the log that it reads.
type lineage struct {
	mu       sync.Mutex
	topic    string
	spans    []epochSpan // ascending
	reached  int64       // the furthest position, of this reader or an earlier one
	replaced string      // the token of the log before this one
}

// Expect tells a new reader that an earlier one came to offset, and gave logID
// for it. If the log has been replaced since, the first Fetch reports a gap. A
// token that is empty or of an unknown form is ignored.
func (r *Reader) Expect(logID string, offset int64) {
	if id, ok := parseLogID(logID); ok {
		end := min(id.end, offset)
		r.log.identify(id.topic)
		r.log.extend(epochSpan{id.epoch, end - 1, end})
		r.log.reach(offset)
	}
}

// LogID returns a token for the log in which the records before next were
// read, or "" if that is unknown. It is safe for concurrent use.
//
// After a replacement, an offset that the reader has not reached again is taken
// to be of the former log, and any other of the new one.
func (r *Reader) LogID(next int64) string {
	l := &r.log
	l.mu.Lock()
	defer l.mu.Unlock()
	if next > l.reached && l.replaced != "" {
		return l.replaced
	}
	return l.before(next).String()
}

func (l *lineage) before(next int64) logID {
	id := logID{topic: l.topic, epoch: noEpoch}
	for _, span := range l.spans {
		if span.start < next {
			id.epoch, id.end = span.epoch, min(span.end, next)
		}
	}
	return id
}

// latest returns the furthest position, and the log that it is in.
func (l *lineage) latest() (logID, int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.before(l.reached), l.reached
}

func (l *lineage) identify(topic string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if topic != "" {
		l.topic = topic
	}
}

func (l *lineage) reach(offset int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.reached = max(l.reached, offset)
}

// extend notes a batch, unless it is read back from before the expected offset.
func (l *lineage) extend(batch epochSpan) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch n := len(l.spans); {
	case n > 0 && batch.end <= l.spans[n-1].end:
	case n > 0 && batch.epoch == l.spans[n-1].epoch:
		l.spans[n-1].end = batch.end
	default:
		l.spans = append(l.spans, batch)
	}
}

// restart forgets a log that has been replaced by one that begins at start.
func (l *lineage) restart(topic string, start int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.replaced = l.before(l.reached).String()
	l.topic, l.spans, l.reached = topic, nil, start
}
