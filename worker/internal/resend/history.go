package resend

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/order"
	"connectsync/worker/internal/read"
)

// clockMargin is how much earlier than asked the topics are read, as an
// event's time and its record's timestamp come from different clocks.
const clockMargin = 5 * time.Minute

// Stream is the event topics.
type Stream struct {
	Kafka  *kafkaio.Client
	Topics []string
	Format *event.Format
	// Standard reads the standard event. A replay is often given the settings of
	// some odd events, and must still see the ordinary ones that followed them.
	Standard  *event.Format
	Telemetry *observe.Telemetry
}

// History is the latest event of each address, from some point in the stream on.
type History struct {
	stream  Stream
	sources map[fact.Partition]*read.Source
	latest  map[string]*latest
	only    map[string]bool // if not nil, the hashes worth remembering
	live    bool            // the first reading has reached the end

	// gaps names the partitions from which retention may have removed events.
	gaps []string
}

// latest is replaced, never changed, so a pointer to it identifies a state.
type latest struct {
	fact.Fact
	live bool // it was published during this run
}

// Since returns the history after an export that was made at asOf. The zero
// time stands for all that the topics have ever held.
func (s Stream) Since(ctx context.Context, asOf time.Time) (*History, error) {
	h := &History{stream: s, latest: map[string]*latest{}}
	return h, h.locate(ctx, asOf, nil)
}

// After returns the history of the addresses of facts, which were read from
// the stream and are part of it.
func (s Stream) After(ctx context.Context, facts []fact.Fact) (*History, error) {
	h := &History{stream: s, latest: map[string]*latest{}, only: map[string]bool{}}
	since, offsets := time.Now(), map[fact.Partition]int64{}
	for i := range facts {
		f := &facts[i]
		h.only[f.Hash] = true
		h.add(*f)
		if at := time.Unix(0, min(f.Time, f.Published)); at.Before(since) {
			since = at
		}
		if first, ok := offsets[f.Partition]; !ok || f.Offset < first {
			offsets[f.Partition] = f.Offset
		}
	}
	return h, h.locate(ctx, since, offsets)
}

// locate finds where to read each partition from: the time, or an offset if
// that is earlier.
func (h *History) locate(ctx context.Context, since time.Time, offsets map[fact.Partition]int64) error {
	partitions, err := h.partitions(ctx)
	if err != nil {
		return err
	}
	h.sources = map[fact.Partition]*read.Source{}
	for _, p := range partitions {
		start, end, err := h.stream.Kafka.Bounds(ctx, p)
		if err != nil {
			return err
		}
		first, err := h.offsetAt(ctx, p, since, end)
		if err != nil {
			return err
		}
		from, err := h.offsetAt(ctx, p, since.Add(-clockMargin), end)
		if err != nil {
			return err
		}
		oldest, err := h.offsetAt(ctx, p, time.Time{}, end)
		if err != nil {
			return err
		}
		// What was removed is known to be older only if an older record remains.
		gap := start > 0 && first <= oldest
		if offset, ok := offsets[p]; ok {
			from = min(from, offset)
			gap = offset+1 < start || offset >= end || gap && len(offsets) > 1
		}
		if gap {
			h.gaps = append(h.gaps, p.String())
		}
		h.open(p, max(from, start))
	}
	return nil
}

func (h *History) offsetAt(ctx context.Context, p fact.Partition, t time.Time, end int64) (int64, error) {
	offset, err := h.stream.Kafka.OffsetAt(ctx, p, t)
	if offset < 0 {
		offset = end
	}
	return offset, err
}

func (h *History) partitions(ctx context.Context) ([]fact.Partition, error) {
	counts, err := h.stream.Kafka.PartitionCounts(ctx, h.stream.Topics)
	if err != nil {
		return nil, err
	}
	var partitions []fact.Partition
	for _, topic := range h.stream.Topics {
		if counts[topic] == 0 {
			return nil, fmt.Errorf("event topic %q does not exist: check --topics", topic)
		}
		for id := range counts[topic] {
			partitions = append(partitions, fact.PartitionOf(topic, id))
		}
	}
	return partitions, nil
}

func (h *History) open(p fact.Partition, offset int64) {
	s := h.stream
	h.sources[p] = read.New(s.Kafka.NewReader(p, offset, 4096), offset, s.Format, s.Telemetry)
	h.sources[p].Fallback = s.Standard.NewDecoder()
}

// CatchUp reads every partition to its present end, waiting out any outage.
func (h *History) CatchUp(ctx context.Context) error {
	err := h.stream.Telemetry.UntilSuccess(ctx, observe.Fetch, func() error { return h.read(ctx) })
	h.live = err == nil
	return err
}

func (h *History) read(ctx context.Context) error {
	partitions, err := h.partitions(ctx)
	if err != nil {
		return err
	}
	for len(partitions) > 0 {
		round := partitions[:min(len(partitions), 4)]
		chunks := make([]read.Chunk, len(round))
		var fetches errgroup.Group
		for i, p := range round {
			if h.sources[p] == nil {
				h.open(p, 0) // added since the start
			}
			src := h.sources[p]
			fetches.Go(func() (err error) {
				chunks[i], err = src.Fetch(ctx, 0)
				return err
			})
		}
		err := fetches.Wait()
		rest := slices.Clone(partitions[len(round):])
		for i, chunk := range chunks {
			h.addAll(chunk.Items)
			if chunk.More {
				rest = append(rest, round[i])
			}
		}
		if partitions = rest; err != nil {
			return err
		}
	}
	return nil
}

func (h *History) addAll(items []read.Item) {
	for i := range items {
		it := &items[i]
		if it.Letter == nil {
			h.add(it.Fact)
		}
	}
}

func (h *History) add(f fact.Fact) {
	if h.only != nil && !h.only[f.Hash] {
		return
	}
	if known := h.latest[f.Hash]; known != nil {
		// Facts are not added in log order, so their offsets must be compared.
		if known.Partition == f.Partition && known.Offset >= f.Offset {
			return
		}
		var stale bool
		if f.Rank, stale = order.Judge(f.Rank, known.Rank); stale {
			return
		}
	}
	h.latest[f.Hash] = &latest{f, h.live}
}

// newer returns the address's latest event, unless a fact of time at is newer.
// The facts given to After are in the history, so none of them is.
func (h *History) newer(hash string, at int64) *latest {
	if h == nil {
		return nil
	}
	l := h.latest[hash]
	// Someone who leaves during the run stays out, whatever time the event gives.
	if l != nil && (h.only != nil || l.Time >= at || l.live && l.Op == event.Unregister) {
		return l
	}
	return nil
}
