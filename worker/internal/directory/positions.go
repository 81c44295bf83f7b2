package directory

import (
	"time"

	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/fact"
)

// Position returns how far an event partition has been applied, if it was ever read.
func (d *Directory) Position(p fact.Partition) (format.Position, bool) {
	at, ok := d.head.Positions[p.String()]
	return at, ok
}

// SetPosition says how far an event partition has now been applied.
func (d *Directory) SetPosition(p fact.Partition, at format.Position) {
	if was, ok := d.Position(p); !ok || was != at {
		d.head.Positions[p.String()], d.open.needed = at, true
	}
	if d.past[p] = true; at.Next >= at.Past {
		delete(d.past, p)
	}
}

// ReadsPast reports whether events that workers without the directory committed are still to be applied.
func (d *Directory) ReadsPast() bool { return len(d.past) > 0 }

// Partition is how an event partition stands when an owner starts.
type Partition struct {
	// Start is its first offset, and Committed the group's, or Start if it has none.
	Start, Committed int64
	// Reset says that a tool has set the offset since a worker with this directory committed.
	Reset bool
	// Replaced says that it is no longer the log that the directory's position is in.
	Replaced bool
}

// Begin returns where to read a partition from. That is the group's offset, unless
// workers have committed events that the directory lacks: they worked without it,
// or its topic has lost its end or comes from a backup.
func (d *Directory) Begin(p fact.Partition, now Partition) format.Position {
	at, _ := d.Position(p)
	if now.Replaced {
		at = format.Position{Next: now.Start, Epoch: at.Epoch + 1}
	}
	if !now.Reset || at.Next < at.Past {
		at.Past = now.Committed
	}
	at.Next = max(at.Next, now.Start)
	if at.Next >= at.Past {
		at.Past = 0
	}
	d.SetPosition(p, at)
	if at.Past == 0 {
		at.Next = now.Committed
	}
	return at
}

// Missed says that events up to this time may have left Kafka unread.
func (d *Directory) Missed(until time.Time) {
	if until.After(d.head.Since) {
		d.head.Since, d.open.needed = until.UTC(), true
	}
}
