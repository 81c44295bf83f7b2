package topic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/cenkalti/backoff/v4"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/delivery/send"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
)

// ErrNoWorker says that nobody is there to act on a command's requests.
var ErrNoWorker = errors.New("no worker with the directory is running")

const (
	// maxUnfinished bounds the updates that a command waits for at a time.
	maxUnfinished = 40_000
	// patience is how long a command waits for a worker that may be starting.
	patience = 8 * time.Second
)

// Ready waits a little for a worker, and returns the directory's head, unless that is another destination's.
func (t Topic) Ready(ctx context.Context, destination string) (*format.Head, error) {
	head, err := t.awaitWorker(ctx)
	if err != nil {
		return nil, err
	}
	return head, head.Match(t.Group, destination)
}

func (t Topic) awaitWorker(ctx context.Context) (*format.Head, error) {
	for until, said := time.Now().Add(patience), false; ; {
		working, err := t.working(ctx)
		if working {
			var head *format.Head
			if head, err = t.Head(ctx); head != nil {
				return head, err
			}
		}
		if err != nil {
			return nil, err
		}
		if time.Now().After(until) {
			return nil, fmt.Errorf("%w in group %q, and only that can act on this command", ErrNoWorker, t.Group)
		}
		if !said {
			said = true
			t.Telemetry.Log.Warn(ErrNoWorker.Error()+" yet; waiting in case one is starting", "group", t.Group, "for", patience.String())
		}
		if !kafkaio.Sleep(ctx, 250*time.Millisecond) {
			return nil, ctx.Err()
		}
	}
}

func (t Topic) working(ctx context.Context) (bool, error) {
	group, err := t.Kafka.DescribeGroup(ctx, t.Group)
	if err != nil || group.Members == 0 {
		return false, err
	}
	note, err := t.Journal.Directory(ctx, t.Group, 0)
	return note.ID != "", err
}

// Submitter is Submit, or what stands in for it.
type Submitter func(ctx context.Context, all iter.Seq2[Item, error], done func([]Done) error) error

// Item is an update that a command asks for.
type Item struct {
	ID int64 // the caller's own
	rules.Update
}

// Done is an item whose addresses are owed nothing more.
type Done struct {
	ID int64
	// Wanted says that the update's Hash is wanted, wherever the rules put it. The next two are as in format.Effect.
	Wanted, OtherID, TooOld bool
	// Stranger and StillBarred are as in rules.Effect, and mean nothing but for a removal by hand or an undo.
	Stranger, StillBarred bool
	// Withdraws says that the update is a withdrawal of consent.
	Withdraws bool
	// DeadLettered says that a call for one of its addresses was given up.
	DeadLettered bool
	// Calls counts the addresses that were owed a call for it.
	Calls int
}

// DoneWith returns what an item has come to, by the owner's first answer.
func DoneWith(item *Item, r format.Effect) Done {
	d := Done{ID: item.ID, Withdraws: item.Consent == event.Withdraws}
	d.take(r)
	return d
}

func (d *Done) take(r format.Effect) {
	d.Wanted, d.OtherID, d.TooOld, d.Calls = r.Wanted, r.OtherID, r.TooOld, len(r.Owed)
	d.Stranger, d.StillBarred = r.OtherID && r.Wanted, r.OtherID && !r.Wanted
}

// Failure says why the item did not take effect, and is otherwise empty.
func (d Done) Failure() string {
	switch {
	case d.DeadLettered:
		return "its call was given up, and is a dead letter"
	case d.TooOld:
		return "it is older than a departure that the directory has forgotten, which may have been this person's"
	}
	return ""
}

// unfinished is an item that has been sent.
type unfinished struct {
	Done
	hash string
	// These two are as in rules.Update.
	oneAudience bool
	audience    rules.Audience
	owed        int // how many of its addresses still are
}

// submission follows the directory for the outcomes of its requests.
type submission struct {
	unanswered map[format.ID][]*unfinished
	owed       map[string][]*unfinished // by hash
	count      int
	finished   []Done
	// inBulk finishes an item once it is stored. headDue then says that the head which counts its tickets is still to come.
	inBulk, headDue bool
	summary         format.Summary
}

// Submit hands items to the owner, and waits until every address that they concern
// is confirmed or given up. done hears of finished items, in groups and at least twice
// a second. all runs on a goroutine of its own, which is not waited for. Call Ready first.
func (t Topic) Submit(ctx context.Context, all iter.Seq2[Item, error], done func([]Done) error) error {
	return t.feed(ctx, all, false, done)
}

func (t Topic) feed(ctx context.Context, all iter.Seq2[Item, error], inBulk bool, done func([]Done) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	items := make(chan []Item, 32)
	go func() {
		if err := send.Feed(ctx, all, items); err != nil {
			cancel(err)
		}
	}()
	if err := t.submit(ctx, items, inBulk, done); err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	return nil
}

func (t Topic) submit(ctx context.Context, items <-chan []Item, inBulk bool, done func([]Done) error) error {
	_, end, err := t.Kafka.Bounds(ctx, t.Records)
	if err != nil {
		return err
	}
	watch := t.Telemetry.WatchKafka(observe.Produce)
	defer watch.Drop()
	s := &submission{unanswered: map[format.ID][]*unfinished{}, owed: map[string][]*unfinished{}, inBulk: inBulk}
	reader, take := t.NewReader(end), counting(&replica.Fence{Copied: true}, s.take)
	for heard := time.Now(); items != nil || s.count > 0 || s.headDue; s.finished = s.finished[:0] {
		var group []Item
		if group, items = receive(ctx, items, maxUnfinished-s.count, s.count == 0); len(group) > 0 {
			if err := s.send(ctx, t, group, watch.Report); err != nil {
				return err
			}
		}
		err := t.Telemetry.UntilSuccess(ctx, observe.Fetch, func() error {
			_, err := t.visit(ctx, reader, followWait, take)
			if Final(err) || CacheFailed(err) || errors.Is(err, format.ErrMalformed) {
				return backoff.Permanent(err)
			}
			return err
		})
		if errors.Is(err, replica.ErrOtherTopic) {
			return fmt.Errorf("topic %q was truncated or made anew meanwhile: run the command again", t.Records.Topic())
		}
		if err == nil && len(s.finished) == 0 && time.Since(heard) > time.Second {
			if _, err = t.awaitWorker(ctx); !errors.Is(err, ErrNoWorker) {
				err = ctx.Err() // the fetches wait for Kafka
			}
			heard = time.Now()
		} else if len(s.finished) > 0 {
			heard = time.Now()
		}
		if err := errors.Join(done(s.finished), err); err != nil {
			return err
		}
	}
	return nil
}

// receive takes about as many items as there is room for, and returns the channel
// unless it is closed. With wait, it waits a moment for the first.
func receive(ctx context.Context, items <-chan []Item, room int, wait bool) (group []Item, _ <-chan []Item) {
	pause := time.Millisecond
	if wait {
		pause = followWait
	}
	for ; items != nil && len(group) < min(room, maxUnfinished/4); pause = time.Millisecond {
		select {
		case more, open := <-items:
			group = append(group, more...)
			if !open {
				items = nil
			}
		case <-time.After(pause):
			return group, items
		case <-ctx.Done():
			return group, items
		}
	}
	return group, items
}

func (s *submission) send(ctx context.Context, t Topic, items []Item, report func(error)) error {
	updates, waiting := make([]rules.Update, len(items)), make([]*unfinished, len(items))
	for i := range items {
		u := &items[i].Update
		if t.Phones {
			u.DropNumbers()
		}
		updates[i], waiting[i] = *u, &unfinished{Done: DoneWith(&items[i], format.Effect{}), hash: u.Key(), oneAudience: u.OneAudience, audience: u.Audience}
	}
	// Writes are tried until their context ends, so a refusal has to end it.
	ctx, refuse := context.WithCancelCause(ctx)
	defer refuse(nil)
	sent, err := t.Send(ctx, updates, func(err error) {
		report(err)
		if kafkaio.Denied(err) {
			refuse(err)
		}
	})
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	for _, r := range sent {
		s.unanswered[r.ID], waiting = slices.Clone(waiting[:len(r.Updates)]), waiting[len(r.Updates):]
	}
	s.count += len(items)
	return nil
}

// take reads the directory's next record.
func (s *submission) take(e *replica.Entry) error {
	switch e.Key[0] {
	case format.KindOutcome:
		outcome, err := format.ReadOutcome(e.Body)
		if items := s.unanswered[outcome.Request]; err == nil && len(items) == len(outcome.Results) {
			delete(s.unanswered, outcome.Request)
			for i, item := range items {
				s.answer(item, outcome.Results[i])
			}
		}
		return err
	case format.KindHead:
		s.headDue = false
	case format.KindAddress:
		hash := string(e.Key[1:])
		if s.owed[hash] == nil {
			return nil
		}
		now := s.summary.Read(e.Body)
		s.owed[hash] = slices.DeleteFunc(s.owed[hash], func(item *unfinished) bool { return s.settle(item, hash, now) })
		if len(s.owed[hash]) == 0 {
			delete(s.owed, hash)
		}
	}
	return nil
}

// settle reports whether an item has nothing more to wait for from one of its addresses.
func (s *submission) settle(item *unfinished, hash string, now *format.Summary) bool {
	isAnywhere := func(state rules.DeliveryState) bool {
		return slices.ContainsFunc(now.Places, func(p format.Place) bool {
			return p.State == state && (!item.oneAudience || p.Audience == item.audience)
		})
	}
	if isAnywhere(rules.Owed) {
		return false
	}
	if item.hash == hash {
		item.Wanted = now.Wanted
	}
	item.DeadLettered = item.DeadLettered || isAnywhere(rules.DeadLettered)
	item.owed--
	s.finishUnlessOwed(item)
	return true
}

func (s *submission) answer(item *unfinished, r format.Effect) {
	if s.inBulk {
		r.Owed, s.headDue = nil, true
	}
	item.take(r)
	item.owed = len(r.Owed)
	for _, hash := range r.Owed {
		s.owed[hash] = append(s.owed[hash], item)
	}
	s.finishUnlessOwed(item)
}

func (s *submission) finishUnlessOwed(item *unfinished) {
	if item.owed == 0 {
		s.finished = append(s.finished, item.Done)
		s.count--
	}
}
