package resend

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cenkalti/backoff/v4"
	"golang.org/x/sync/errgroup"

	"connectsync/worker/event"
	"connectsync/worker/internal/command"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/pipeline/read"
	"connectsync/worker/internal/plain/newest"
)

// clockMargin is how much earlier than asked the topics are read, as an
// event's time and its record's timestamp come from different clocks.
const clockMargin = 5 * time.Minute

// Stream is the event topics, and the notes of what commands have removed.
type Stream struct {
	command.Stream
	// Standard reads the standard event. A replay is often given the settings of
	// some odd events, and must still see the ordinary ones that followed them.
	Standard *event.Format
}

// Open returns a source that reads a partition from offset, and misses no removal.
func (s Stream) Open(p fact.Partition, offset int64) *read.Source {
	src := read.New(s.Kafka.NewReader(p, offset, 4096), offset, new(read.Facts), s.Format, s.Telemetry)
	src.Fallback = s.Standard.NewDecoder()
	return src
}

// History is the latest event of each address, from some point in the stream on.
type History struct {
	stream   Stream
	since    int64
	sources  map[fact.Partition]*read.Source
	removals func(context.Context, func(deadletter.Removal)) error // nil if they may not be read
	noted    int64                                                 // how many it has given
	latest   *latestEvents
	live     bool // the first reading has reached the end

	// Gaps names the partitions from which retention may have removed events.
	Gaps       []string
	unreadable command.Unreadable

	// These are set in a history of given facts.
	only          map[string]int64 // their hashes, and when each was published
	hashOfAccount map[string]string
	named         map[string]string // by hash: a later unreadable record that names it
}

func (s Stream) newHistory(since time.Time) *History {
	return &History{
		stream: s, since: command.Nanos(since), unreadable: command.Unreadable{Since: command.Nanos(since)}, latest: newLatestEvents(),
		sources: map[fact.Partition]*read.Source{}, removals: s.Letters.FollowRemovals(s.Destination),
	}
}

// Since returns the history after an export that was made at asOf. The zero
// time stands for all that the topics have ever held.
func (s Stream) Since(ctx context.Context, asOf time.Time) (*History, error) {
	h := s.newHistory(asOf)
	return h, h.locate(ctx, asOf, nil)
}

// FromNow returns the history of what is published from now on. All that the
// topics hold counts as earlier, whatever its producer's clock said.
func (s Stream) FromNow(ctx context.Context) (*History, error) {
	h := s.newHistory(time.Now())
	partitions, err := h.stream.Partitions(ctx)
	for i := 0; err == nil && i < len(partitions); i++ {
		var end int64
		_, end, err = s.Kafka.Bounds(ctx, partitions[i])
		h.sources[partitions[i]] = s.Open(partitions[i], end)
	}
	return h, err
}

// After returns the history of the addresses of facts, which were read from
// the stream and are part of it.
func (s Stream) After(ctx context.Context, facts []fact.Fact) (*History, error) {
	since, offsets := time.Now(), map[fact.Partition]int64{}
	for i := range facts {
		f := &facts[i]
		if at := time.Unix(0, min(f.Time, f.Published)); at.Before(since) {
			since = at
		}
		if first, ok := offsets[f.Partition]; !ok || f.Offset < first {
			offsets[f.Partition] = f.Offset
		}
	}
	h := s.newHistory(since)
	h.only, h.hashOfAccount, h.named = map[string]int64{}, map[string]string{}, map[string]string{}
	for i := range facts {
		f := &facts[i]
		h.only[f.Hash], h.hashOfAccount[f.AccountID] = max(h.only[f.Hash], f.Published), f.Hash
		h.add(f)
	}
	return h, h.locate(ctx, since, offsets)
}

// locate finds where to read each partition from: the time, or an offset if
// that is earlier.
func (h *History) locate(ctx context.Context, since time.Time, offsets map[fact.Partition]int64) error {
	logs, err := h.stream.Logs(ctx, since)
	if err != nil {
		return err
	}
	for _, log := range logs {
		p, gap := log.Partition, log.Gap
		from, err := h.stream.Kafka.OffsetAt(ctx, p, since.Add(-clockMargin))
		if err != nil {
			return err
		}
		if from < 0 {
			from = log.End
		}
		if offset, ok := offsets[p]; ok {
			from = min(from, offset)
			gap = offset+1 < log.Start || offset >= log.End || gap && len(offsets) > 1
		}
		if gap {
			h.Gaps = append(h.Gaps, p.String())
		}
		h.sources[p] = h.stream.Open(p, max(from, log.Start))
	}
	return nil
}

// CatchUp reads every partition to its present end, waiting out any outage.
func (h *History) CatchUp(ctx context.Context) error {
	err := h.stream.Telemetry.UntilSuccess(ctx, observe.Fetch, func() error {
		if err := h.readEvents(ctx); err != nil {
			return err
		}
		return h.readRemovals(ctx)
	})
	h.live = err == nil
	return err
}

func (h *History) readEvents(ctx context.Context) error {
	partitions, err := h.stream.Partitions(ctx)
	if err != nil {
		return err
	}
	for len(partitions) > 0 {
		round := partitions[:min(len(partitions), 4)]
		chunks := make([]read.Chunk, len(round))
		var fetches errgroup.Group
		for i, p := range round {
			if h.sources[p] == nil {
				h.sources[p] = h.stream.Open(p, 0) // added since the start
			}
			src := h.sources[p]
			fetches.Go(func() (err error) {
				chunks[i], err = src.Fetch(ctx, 0)
				return err
			})
		}
		err := fetches.Wait()
		rest := slices.Clone(partitions[len(round):])
		for i := range chunks {
			h.addAll(&chunks[i])
			if chunks[i].More {
				rest = append(rest, round[i])
			}
		}
		partitions = rest
		if err != nil {
			return err
		}
	}
	return nil
}

// readRemovals takes what commands have removed for events of their own.
func (h *History) readRemovals(ctx context.Context) error {
	if h.removals == nil {
		return nil
	}
	err := h.removals(ctx, func(r deadletter.Removal) {
		h.noted++
		f := fact.Fact{Rank: fact.Rank{Partition: h.stream.Letters.Partition(), Time: command.Nanos(r.AsOf), Op: event.Unregister}, Offset: h.noted, Hash: r.Hash}
		if f.Time >= h.since {
			h.add(&f)
		}
	})
	switch {
	case kafkaio.Denied(err):
		h.removals = nil
		h.stream.Telemetry.Log.Warn("the dead-letter topic may not be read, so removals that commands have made go unseen", "error", err)
		return nil
	case errors.Is(err, record.ErrNewer):
		return backoff.Permanent(err)
	}
	return err
}

func (h *History) addAll(chunk *read.Chunk) {
	for i := range chunk.Items {
		if it := &chunk.Items[i]; it.Letter != nil {
			h.addUnreadable(it.Letter)
		} else {
			h.add(&it.Fact)
		}
	}
	chunk.Release()
}

func (h *History) add(f *fact.Fact) {
	if _, given := h.only[f.Hash]; given || h.only == nil {
		h.latest.add(f, h.live)
	}
}

// newer returns the latest event of f's address, or the zero value if f is newer
// than any. The facts given to After are in the history, so none of them is.
func (h *History) newer(hash string, f fact.Rank) latest {
	if h == nil {
		return latest{}
	}
	l := h.latest.get(hash)
	// Someone who leaves during the run stays out, whatever time the event gives.
	if l == (latest{}) || h.only != nil || l.live && l.op == event.Unregister {
		return l
	}
	if _, stale := newest.Judge(f, h.latest.rank(l)); stale {
		return l
	}
	return latest{}
}

// addUnreadable takes a record that may be a removal. A history of given facts
// notes those that the record names, by address or by account.
func (h *History) addUnreadable(d *deadletter.Letter) {
	description := h.unreadable.Add(d)
	if h.only == nil || description == "" {
		return
	}
	for name := range d.Names(h.stream.Letters.Scheme) {
		for _, named := range []string{name, h.hashOfAccount[name]} {
			if published, given := h.only[named]; given && published <= d.Fact.Published {
				h.named[named] = description
			}
		}
	}
}

// Unreadable returns an error if any later record may be a removal and cannot be read.
func (h *History) Unreadable() error { return h.unreadable.Err() }
