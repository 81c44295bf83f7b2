// Package ledger is the owner's side of the account directory. It applies
// updates to records, says what to write to the directory's topic, and hands out
// the addresses that are owed a call. It has no sockets, goroutines or clock, and
// is not safe for concurrent use. docs/internals/directory.md explains the design.
package ledger

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"connectsync/worker/destination"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
)

// Config is the same for every owner.
type Config struct {
	// Destination is empty in a dry run, which fits any directory. With a list of
	// audiences it is only the name that a new directory gets.
	Group, Destination string
	Sorting
	// Requests is where the commands' requests are.
	Requests fact.Partition
	// SendsAccounts says that the destination is told an address's ID and URL.
	SendsAccounts bool
	// Retention is how long someone who left is remembered once their removal is confirmed.
	Retention time.Duration
	// LateWindow is how long after a call has ended without an answer the destination may still act on it.
	LateWindow time.Duration
	// ResortAll sorts every address again even if the policy is as it was.
	ResortAll bool
	// MaxWrite is about how many records are written at a time.
	MaxWrite int
}

// MaxWrite suits a worker.
const MaxWrite = 6000

// Observer hears what each update did.
type Observer interface {
	Applied(*rules.Update, rules.Effect)
	// RuleFailed says that an audience's rule has failed for an account.
	RuleFailed(audience string, err error)
}

// Ledger is one owner's view, from its marker to the end of its session.
type Ledger struct {
	cfg      Config
	observer Observer
	replica  *replica.Replica
	rules    rules.Rules
	// started says that its first write counts. That is only a head: in a copy of the
	// topic, readers cannot tell that such a write came too late.
	started bool
	marker  int64
	stamp   format.Stamp
	err     error
	// inherited is the stamp of the last record that counted before this owner.
	inherited format.Stamp

	head, storedHead format.Head
	tally            format.Tally // as of the write being taken
	// rereads says that a field was turned on, for which this owner reads the retained events again.
	rereads bool
	sorted  map[event.Traits]sorted
	behind  map[fact.Partition]format.Position // those that have a CatchUpTo, Handled or Unreread
	// ends are those of the partitions begun, until lacksEvents says that one of them has committed events which the directory lacks.
	ends        map[fact.Partition]int64
	lacksEvents bool
	// open collects the changes for the next write, and writing is the one under way.
	open, writing, spare *write
	requests             []received
	requested            uint64 // the last ticket as of the last request
	queue
	sweepAt time.Time
	ticked  bool   // since the repeats were last looked at
	key     []byte // the one being looked up, in memory that the next reuses
}

// New takes over a replica that has been read past this owner's marker, which is
// at offset marker. id is the ID that the directory gets if it is new.
func New(cfg Config, r *replica.Replica, marker int64, id format.ID, observer Observer) (*Ledger, error) {
	d := &Ledger{
		cfg: cfg, observer: observer, replica: r, marker: marker, inherited: r.Last,
		behind: map[fact.Partition]format.Position{}, ends: map[fact.Partition]int64{}, queue: queue{whole: r.Tickets, out: map[string]*handedOut{}},
	}
	if !r.Empty() {
		id = r.Last.Directory
	}
	d.stamp = format.Stamp{Directory: id, Owner: r.NextOwner}
	d.head = format.Head{Group: cfg.Group, Destination: cfg.Destination}
	if body, err := r.Get([]byte(format.HeadKey)); err != nil {
		return nil, err
	} else if body != nil {
		if d.head, err = format.ReadHead(body); err != nil {
			return nil, fmt.Errorf("the directory's head is %w", err)
		}
	}
	if cfg.List != nil && cfg.Destination == "" {
		d.head.Destination = cmp.Or(d.head.Destination, destination.AudiencesInfo(cfg.List.Audiences()[0].ID).Name())
	}
	d.head.Counts = r.Counts // a crash can have cut the last write short of its head
	if err := cfg.Fits(&d.head); err != nil {
		return nil, err
	}
	d.head.Copied = r.Copied
	d.storedHead, d.head = d.head, d.head.Clone()
	d.rules = rules.Rules{
		Records: records{d}, SendsAccounts: cfg.SendsAccounts, Horizon: d.head.Horizon, Tickets: r.Tickets,
		Window: int64(cfg.LateWindow), Takeover: d.head.Takeover,
	}
	d.open = d.newWrite()
	d.open.needed = true
	d.adoptPolicy()
	d.checkFence()
	return d, d.err
}

// Err returns why the directory can do no more, if so. It then writes and hands out nothing.
func (d *Ledger) Err() error { return d.err }

func (d *Ledger) fail(err error) { d.err = cmp.Or(d.err, err) }

// ID tells this directory from any other, also from one in a topic of the same name.
func (d *Ledger) ID() format.ID { return d.stamp.Directory }

// Destination returns the name of the destination that the directory began with.
func (d *Ledger) Destination() string { return d.head.Destination }

// Policy returns what the head last said of the audiences, or nil. The caller must not change it.
func (d *Ledger) Policy() *format.Policy { return d.storedHead.Policy }

// Coming returns the policy that the next write will store, or nil. The caller must not keep it.
func (d *Ledger) Coming() *format.Policy { return d.head.Policy }

// Counts returns the counts of what is stored.
func (d *Ledger) Counts() format.Counts { return d.replica.Counts }

// Room reports whether the next write can take more updates.
func (d *Ledger) Room() bool {
	return d.err == nil && d.started && len(d.open.records) < d.cfg.MaxWrite
}

// Apply applies an event or a request's update. The effect is valid until the next call.
func (d *Ledger) Apply(u *rules.Update, now time.Time) rules.Effect {
	if len(d.behind) > 0 && u.Kind == rules.State && u.History == rules.Unhandled {
		u.History = d.historyOf(u.Mark)
	}
	effect := d.rules.Apply(u, now.UnixNano())
	if shape := u.Shape.String(); u.Shape != rules.NoID && !u.Mark.FromCommand() && !slices.Contains(d.head.IDShapes, shape) {
		d.head.IDShapes = append(d.head.IDShapes, shape)
	}
	d.observer.Applied(u, effect)
	return effect
}

// tick does periodic work, and is only for an owner that is sure of its lease. No
// event that is still to be read is known to be older than unread.
func (d *Ledger) tick(now, unread time.Time) {
	d.replica.Complete, d.ticked = now, true
	d.sweep(now, unread)
	var oldestOfAll int64
	firstOwed := d.whole + 1
	for i, t := range d.targets {
		d.findOldest(t)
		oldest := t.oldest[event.Unregister]
		if oldest != 0 && (oldestOfAll == 0 || oldest < oldestOfAll) {
			oldestOfAll = oldest
		}
		firstOwed = min(firstOwed, t.first[event.Register], t.first[event.Unregister])
		if d.head.Policy != nil {
			d.setTime(&d.head.Policy.Audiences[i].OldestRemoval, oldest)
		}
	}
	d.setTime(&d.head.OldestRemoval, oldestOfAll)
	if p := d.head.Policy; p != nil && p.FirstOwed != firstOwed {
		p.FirstOwed, d.open.needed = firstOwed, true
	}
}

// setTime sets one of the head's times from Unix nanoseconds, of which 0 is none.
func (d *Ledger) setTime(at *time.Time, nanos int64) {
	var to time.Time
	if nanos != 0 {
		to = time.Unix(0, nanos).UTC()
	}
	if !to.Equal(*at) {
		*at, d.open.needed = to, true
	}
}
