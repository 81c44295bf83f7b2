package owner

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/pipeline/commit"
	"connectsync/worker/internal/pipeline/order"
	"connectsync/worker/internal/pipeline/read"
)

// fetchBudget is about how many records all partitions fetch at a time.
const fetchBudget = 8192

// longTransaction is how long records may wait behind a transaction before that counts as a pause.
const longTransaction = 10 * time.Second

// feed fetches one event partition whenever its buffer runs low.
type feed struct {
	input   *order.Input
	note    commit.Note // of the latest commit
	asked   bool
	demands chan bool    // true: answer at once, as the lane may be waiting
	end     atomic.Int64 // of the log, for the lag
}

func (f *feed) request() {
	if !f.asked && f.input.NeedsFetch() {
		f.asked = true
		f.demands <- f.input.Unread()
	}
}

func (s *session) startFeed(l *ownedLane, i int, at kafkaio.Position, note commit.Note) *feed {
	p := l.Events[i]
	owned := 0
	for _, other := range s.lanes {
		owned += len(other.Events)
	}
	start := s.work.Start(l.Lane, p, at)
	reader := s.Kafka.NewReader(p, start.Offset, min(max(fetchBudget/owned, 256), 4096))
	f := &feed{input: l.state.Inputs[i], note: note, demands: make(chan bool, 1)}
	f.end.Store(at.End)
	reader.Expect(note.Log, at.Offset)
	src := read.New(reader, at.Offset, start.Reading, s.Format, s.Telemetry)
	src.SignupsFrom, src.Epoch = note.SignupsFrom, start.Epoch
	s.loop.Go(func() error {
		s.runFeed(f, src)
		return nil
	})
	return f
}

func (s *session) runFeed(f *feed, src *read.Source) {
	watch := s.Telemetry.WatchKafka(observe.Fetch)
	defer watch.Drop()
	for failures := 0; ; {
		urgent, ok := s.awaitDemand(f, src)
		if !ok || failures > 0 && !kafkaio.Sleep(s.loop.Context, fetchPause(failures)) {
			return
		}
		chunk, err := s.fetch(src, urgent)
		failures++
		switch {
		case s.loop.Context.Err() != nil:
			return
		case errors.Is(err, event.ErrUnavailable):
			watch.Set(s.loop.Context, observe.SchemaRegistry, err.Error())
		case err != nil:
			watch.Report(err)
		default:
			failures = 0
			f.end.Store(src.HighWatermark)
			if since := src.BlockedSince; !since.IsZero() && time.Since(since) > longTransaction {
				watch.Set(s.loop.Context, observe.OpenTransaction, fmt.Sprintf("records of %s wait behind a producer's open transaction", src.Partition))
			} else {
				watch.Clear()
			}
		}
		s.loop.Post(func() {
			f.asked = false
			f.input.Feed(chunk)
		})
	}
}

var fetchPause = batch.Curve(50*time.Millisecond, time.Second)

// awaitDemand keeps the lag current while nothing is fetched, as in an outage.
func (s *session) awaitDemand(f *feed, src *read.Source) (urgent, ok bool) {
	for {
		select {
		case <-s.loop.Context.Done():
			return false, false
		case urgent := <-f.demands:
			return urgent, true
		case <-time.After(2 * time.Second):
			if _, end, err := s.Kafka.Bounds(s.loop.Context, src.Partition); err == nil {
				f.end.Store(end)
			}
		}
	}
}

func (s *session) fetch(src *read.Source, urgent bool) (read.Chunk, error) {
	if !urgent {
		return src.Fetch(s.loop.Context, longPoll)
	}
	select {
	case <-s.loop.Context.Done():
		return read.Chunk{}, s.loop.Context.Err()
	case s.fetches <- struct{}{}:
		defer func() { <-s.fetches }()
	case <-time.After(time.Second):
		// One broker that hangs must not hold up the partitions of the others.
	}
	return src.Fetch(s.loop.Context, 0)
}
