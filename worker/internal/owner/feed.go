package owner

import (
	"errors"
	"sync/atomic"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/read"
)

// fetchBudget is about how many records all partitions fetch at a time.
const fetchBudget = 16384

// feed fetches one event partition whenever its buffer runs low.
type feed struct {
	input   *pipeline.Input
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

// openLane claims a lane and starts its readers.
func (s *session) openLane(l *ownedLane) error {
	stamp, view, err := s.store.open(s.io, l.Lane)
	if err != nil {
		return err
	}
	positions, err := s.positions(s.io, l.Events)
	if err != nil {
		return err
	}
	committed := make([]int64, len(positions))
	for i := range positions {
		if at, p := &positions[i], l.Events[i]; at.Offset > at.end {
			s.Telemetry.Rewound(p.Topic(), p.ID(), at.Offset, at.end)
			at.Offset = at.start
		}
		committed[i] = positions[i].Offset
	}
	from := view.Next
	s.post(func() {
		l.state, l.committed = s.core.AddLane(stamp, view, committed), pipeline.Cut{Events: committed}
		for i, at := range positions {
			l.feeds = append(l.feeds, s.startFeed(l, i, at))
		}
	})
	return s.store.follow(s.io, l.Lane, from, func(records []journalled) {
		s.post(func() {
			now := time.Now()
			for _, r := range records {
				if err := l.state.Read(r.offset, r.written, r.retry, now); err != nil {
					s.fail(err)
					return
				}
			}
		})
	})
}

func (s *session) startFeed(l *ownedLane, i int, at position) *feed {
	p := l.Events[i]
	var owned, ofTopic int
	for _, other := range s.lanes {
		for _, q := range other.Events {
			if owned++; q.Topic() == p.Topic() {
				ofTopic++
			}
		}
	}
	from := at.Offset
	if len(l.Events) > 1 {
		// Reading back lets the memory of recent events survive a handover.
		from = min(from, max(at.start, from-int64(s.Core.OrderMemory/ofTopic)))
	}
	reader := s.Kafka.NewReader(p, from, min(max(fetchBudget/owned, 256), 4096))
	f := &feed{input: l.state.Input(i), demands: make(chan bool, 1)}
	f.end.Store(at.end)
	s.workers.Go(func() { s.runFeed(f, read.New(reader, at.Offset, s.Format, s.Telemetry)) })
	return f
}

func (s *session) runFeed(f *feed, src *read.Source) {
	watch := s.Telemetry.WatchKafka(observe.Fetch)
	defer watch.Drop()
	for failures := 0; ; {
		urgent, ok := s.awaitDemand(f, src)
		if !ok || failures > 0 && !sleep(s.io, fetchPause(failures)) {
			return
		}
		chunk, err := s.fetch(src, urgent)
		switch failures++; {
		case s.io.Err() != nil:
			return
		case errors.Is(err, event.ErrUnavailable):
			watch.Set(s.io, observe.SchemaRegistry, err.Error())
		case err != nil:
			watch.Report(err)
		default:
			failures = 0
			watch.Clear()
			f.end.Store(src.End)
		}
		s.post(func() {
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
		case <-s.io.Done():
			return false, false
		case urgent := <-f.demands:
			return urgent, true
		case <-time.After(2 * time.Second):
			if _, end, err := s.Kafka.Bounds(s.io, src.Partition); err == nil {
				f.end.Store(end)
			}
		}
	}
}

func (s *session) fetch(src *read.Source, urgent bool) (pipeline.Chunk, error) {
	if !urgent {
		return src.Fetch(s.io, longPoll)
	}
	select {
	case <-s.io.Done():
		return pipeline.Chunk{}, s.io.Err()
	case s.fetches <- struct{}{}:
		defer func() { <-s.fetches }()
	case <-time.After(time.Second):
		// One broker that hangs must not hold up the partitions of the others.
	}
	return src.Fetch(s.io, 0)
}
