package format

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/directory/rules"
)

// Head is what holds for the directory as a whole. It ends every write.
type Head struct {
	Group       string `json:"group"`
	Destination string `json:"destination"`
	// Positions says how far each event partition has been applied, by its name,
	// and Requests the same of the commands' topic.
	Positions map[string]Position `json:"positions"`
	Requests  int64               `json:"requests"`
	// Since is the time from which no event was missed, or zero if none ever was.
	Since time.Time `json:"since,omitzero"`
	// Horizon is the time of the newest departure that has expired, in Unix nanoseconds.
	Horizon int64 `json:"horizon,omitempty"`
	// Copied says that the topic begins with records that were copied from another.
	Copied   bool           `json:"copied,omitempty"`
	Takeover rules.Takeover `json:"takeover,omitzero"`
	// Sweep is the key at which the search for expired records goes on.
	Sweep []byte `json:"sweep,omitempty"`
	// IDShapes has the kinds of ID that events have used.
	IDShapes []string `json:"id_shapes,omitempty"`

	// The rest is for commands to show, and is as of Written.
	Written time.Time `json:"written"`
	Counts  Counts    `json:"counts"`
	// OldestRemoval is when the oldest removal that is owed was published.
	OldestRemoval time.Time `json:"oldest_removal,omitzero"`
}

// Position is how far an event partition has been applied.
type Position struct {
	Next  int64 `json:"next"`
	Epoch int   `json:"epoch,omitempty"`
	// Log identifies the log that Next was read in.
	Log string `json:"log,omitempty"`
	// CatchUpTo is where the events end that are committed, but that the directory lacks.
	// Adopts says that the group had no directory before those.
	CatchUpTo int64 `json:"past,omitempty"`
	Adopts    bool  `json:"adopts,omitempty"`
	// Handled is where the events end for which calls may have been made that the directory does not know of.
	Handled int64 `json:"handled,omitempty"`
}

// Counts counts addresses.
type Counts struct {
	Registered int64 `json:"registered"`
	// Owed and DeadLettered are by operation: signups, then removals.
	Owed         [2]int64 `json:"owed"`
	DeadLettered [2]int64 `json:"dead_lettered"`
	Barred       int64    `json:"barred"`
	// Repeating counts the confirmed calls that are to be sent again, by operation.
	Repeating [2]int64 `json:"repeating,omitzero"`
}

// Change counts an address as now rather than as it was.
func (c *Counts) Change(was, now Summary) {
	c.add(was, -1)
	c.add(now, 1)
}

// AllOwed counts the addresses that are owed either call.
func (c *Counts) AllOwed() int64 { return c.Owed[event.Register] + c.Owed[event.Unregister] }

func (c *Counts) add(s Summary, n int64) {
	op := rules.OpFor(s.Wanted)
	switch {
	case s.State == rules.Owed:
		c.Owed[op] += n
	case s.State == rules.DeadLettered:
		c.DeadLettered[op] += n
	case s.Wanted:
		c.Registered += n
	}
	if s.RepeatAt != 0 {
		c.Repeating[op] += n
	}
	if s.KeptOut {
		c.Barred += n
	}
}

// Match returns an error unless the directory is this group's and this destination's.
func (h *Head) Match(group, destination string) error {
	if h.Group != group || h.Destination != destination {
		return fmt.Errorf("the directory is that of group %q and destination %s, not of %q and %s: use a new --group",
			h.Group, h.Destination, group, destination)
	}
	return nil
}

// Clone returns a head whose positions can be changed.
func (h *Head) Clone() Head {
	clone := *h
	clone.Positions = make(map[string]Position, len(h.Positions))
	maps.Copy(clone.Positions, h.Positions)
	return clone
}

// Body returns the body of the head's record.
func (h *Head) Body() []byte {
	body, _ := json.Marshal(h) // only a time beyond the year 9999 can fail
	return body
}

// SaysCopied reports whether a head's body has Copied set, without decoding it.
func SaysCopied(body []byte) bool { return bytes.Contains(body, []byte(`"copied":true`)) }

// ReadHead reads the body of the head's record.
func ReadHead(body []byte) (h Head, err error) {
	if json.Unmarshal(body, &h) != nil {
		return Head{}, ErrMalformed
	}
	return h, nil
}
