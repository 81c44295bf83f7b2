package format

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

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
	// Policy is nil until a site has several audiences, traits or consent.
	Policy *Policy `json:"policy,omitempty"`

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
	// Unreread is how many offsets before Next are to be read again, for a field that was turned on.
	Unreread int64 `json:"unreread,omitempty"`
}

// Rereads reports whether events that were applied are being read again.
func (p Position) Rereads() bool { return p.Unreread > 0 }

// Match returns an error unless the directory is this group's and this destination's.
func (h *Head) Match(group, destination string) error {
	if h.Group != group || !h.Serves(destination) {
		return fmt.Errorf("the directory is that of group %q and destination %s, not of %q and %s: use a new --group",
			h.Group, h.Destination, group, destination)
	}
	return nil
}

// Serves reports whether a destination is the directory's, or one of its audiences.
// A name with nothing after its colon stands for any of its kind.
func (h *Head) Serves(destination string) bool {
	kind, id, _ := strings.Cut(destination, ":")
	return destination == h.Destination || strings.HasPrefix(h.Destination, kind+":") && (id == "" || h.Policy.Find(id) != nil)
}

// Clone returns a head whose positions and audiences can be changed.
func (h *Head) Clone() Head {
	clone := *h
	clone.Positions = make(map[string]Position, len(h.Positions))
	maps.Copy(clone.Positions, h.Positions)
	if h.Policy != nil {
		clone.Policy = new(*h.Policy)
		clone.Policy.Audiences = slices.Clone(h.Policy.Audiences)
	}
	return clone
}

// Body returns the body of the head's record.
func (h *Head) Body() []byte {
	body, _ := json.Marshal(h) // only a time beyond the year 9999 can fail
	if h.Policy != nil {
		return append([]byte{version2Mark}, body...)
	}
	return body
}

// SaysCopied reports whether a head's body has Copied set, without decoding it.
func SaysCopied(body []byte) bool { return bytes.Contains(body, []byte(`"copied":true`)) }

// ReadHead reads the body of the head's record.
func ReadHead(body []byte) (h Head, err error) {
	if json.Unmarshal(bytes.TrimPrefix(body, []byte{version2Mark}), &h) != nil {
		return Head{}, ErrMalformed
	}
	return h, nil
}
