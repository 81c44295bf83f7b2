package ledger_test

import (
	"errors"
	"slices"
	"time"

	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/replica/replicatest"
)

const deleteRetention = 7 * 24 * time.Hour

// topic is the directory's compacted topic.
type topic struct {
	records []stored
	end     int64
	// mended is an offset up to which an owner has read, and then had a write stored.
	// It stands for min.compaction.lag.ms, which gives an owner the time for that.
	mended int64
	// cleaned is where the topic ended when it was last compacted.
	cleaned int64
	// wasCut says that it holds a write that follows a cut. A copy of that, or another cut, may be refused.
	wasCut bool
}

type stored struct {
	offset  int64
	written time.Time
	message record.Message
}

func (t *topic) append(messages []record.Message, now time.Time) (last int64) {
	for _, m := range messages {
		t.records = append(t.records, stored{t.end, now, m})
		t.end++
	}
	return t.end - 1
}

func messagesOf(records []stored) (messages []record.Message) {
	for _, s := range records {
		messages = append(messages, s.message)
	}
	return messages
}

// scan is what the commands read.
func (t *topic) scan(visit func(*replica.Entry) error) (err error) {
	entries, _ := t.read(0, -1)
	for _, fence := range []replica.Fence{{}, {Copied: true}} {
		err = nil
		for i := 0; i < len(entries) && err == nil; i++ {
			var counts bool
			if counts, err = fence.Admit(&entries[i]); counts {
				err = visit(&entries[i])
			}
		}
		if !errors.Is(err, replica.ErrCopied) {
			break
		}
	}
	return err
}

// read returns up to n records from an offset on, and the offset after them.
func (t *topic) read(from int64, n int) (entries []replica.Entry, next int64) {
	for _, s := range t.records {
		if s.offset < from {
			continue
		}
		if len(entries) == n {
			return entries, s.offset
		}
		r, err := format.Parse(&s.message)
		if err != nil {
			panic(err)
		}
		entries = append(entries, replica.Entry{Record: r, Offset: s.offset, Written: s.written})
	}
	return entries, t.end
}

// compacted keeps the last record of each key among those that may be cleaned,
// unless it is an old deletion.
func (t topic) compacted(now time.Time, cleanable func(stored) bool) topic {
	last := map[string]int64{}
	for _, s := range t.records {
		if cleanable(s) {
			last[string(s.message.Key)], t.cleaned = s.offset, t.end
		}
	}
	t.records = slices.DeleteFunc(slices.Clone(t.records), func(s stored) bool {
		return cleanable(s) && (s.offset < last[string(s.message.Key)] || s.message.Value == nil && now.Sub(s.written) >= deleteRetention)
	})
	return t
}

// open reads the topic into a disk, as a follower does, and returns the disk that it ends with.
func (t *topic) open(disk replicatest.Store, now time.Time) (*replica.Replica, replicatest.Store, error) {
	r, err := t.readInto(disk, false, now)
	for tries := 0; tries < 2 && errors.Is(err, replica.ErrUnusable); tries++ {
		disk = replicatest.Store{}
		r, err = t.readInto(disk, errors.Is(err, replica.ErrCopied), now)
	}
	return r, disk, err
}

func (t *topic) readInto(disk replica.Store, copied bool, now time.Time) (*replica.Replica, error) {
	r, err := replica.Open(disk, deleteRetention, now)
	if err == nil && r.Next > 0 {
		entries, _ := t.read(r.LastOffset, -1)
		var first *replica.Entry
		if i := slices.IndexFunc(entries, func(e replica.Entry) bool { return e.Seq > 0 }); i >= 0 {
			first = &entries[i]
		}
		err = r.Continues(first)
	}
	if err != nil {
		return nil, err
	}
	r.Complete, r.Copied = now, r.Copied || copied
	if err := r.Apply(t.read(r.Next, -1)); err != nil {
		return nil, err
	}
	return r, r.Verify()
}
