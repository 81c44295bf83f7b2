package journal

import (
	"encoding/json"
	"strings"

	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
)

// Fence is the stamp and number of the latest record that counted.
type Fence struct {
	Owner, Seq int64
}

// Cut is what is committed for a journal.
type Cut struct {
	// Offset is where a rebuild can start, and Fence what it starts with.
	Offset int64
	Fence  Fence
	// DrainedAt is the journal's end when its owner gave the lane up with no call
	// that could still land, and otherwise 0.
	DrainedAt int64
	// Doubts is set by an owner without the directory.
	Doubts Doubts
	// Directory is set by an owner that has one.
	Directory DirectoryNote
	// Paused says what held its owner's work up, for status.
	Paused string
}

// Doubts tells of the calls that ended without an answer. Their events may be
// committed, so nothing else would.
type Doubts struct {
	// Stated is false in the commits of an owner that does not say.
	Stated bool
	// Until is when each operation's can no longer land, in Unix seconds, or 0.
	Until [2]int64
}

// DirectoryNote tells later workers that the group has a directory, and what turning
// it off would lose. A worker without one needs no access to its topic for that.
type DirectoryNote struct {
	ID     string `json:"id"`
	Owed   int64  `json:"owed"`
	Barred int64  `json:"barred"`
	// Withdrawn counts the addresses that a withdrawal of consent keeps out. Audiences is set if there is a list.
	Withdrawn int64 `json:"withdrawn,omitempty"`
	Audiences int   `json:"audiences,omitempty"`
	// Phones says that phone numbers may be in an audience.
	Phones bool `json:"phones,omitempty"`
}

type cutJSON struct {
	Version   int           `json:"v"`
	Owner     int64         `json:"owner"`
	Seq       int64         `json:"seq"`
	DrainedAt int64         `json:"drained_at,omitempty"`
	Doubts    *[2]int64     `json:"may_land_until,omitempty"`
	Directory DirectoryNote `json:"directory,omitzero"`
	Paused    string        `json:"paused,omitempty"`
}

// maxPaused keeps the metadata, escapes included, within the 4,096 bytes that brokers accept by default.
const maxPaused = 600

// Commit returns the cut as an offset commit.
func (c Cut) Commit() kafkaio.Commit {
	paused := strings.ToValidUTF8(c.Paused[:min(len(c.Paused), maxPaused)], "")
	out := cutJSON{Version: record.Version, Owner: c.Fence.Owner, Seq: c.Fence.Seq, DrainedAt: c.DrainedAt, Directory: c.Directory, Paused: paused}
	if c.Directory.Withdrawn > 0 || c.Directory.Audiences > 0 || c.Directory.Phones {
		out.Version = record.VersionWithAudiences
	}
	if c.Doubts.Stated {
		out.Doubts = &c.Doubts.Until
	}
	metadata, _ := json.Marshal(out) // numbers and text cannot fail
	return kafkaio.Commit{Offset: c.Offset, Metadata: string(metadata)}
}

// ParseCut reads a commit. An offset that a tool has reset has no metadata, and
// gives the zero fence.
func ParseCut(commit kafkaio.Commit) (Cut, error) {
	var in cutJSON
	if commit.Metadata != "" {
		if err := record.Decode([]byte(commit.Metadata), &in, &in.Version, record.VersionWithAudiences); err != nil {
			return Cut{Offset: commit.Offset}, err
		}
	}
	cut := Cut{Offset: commit.Offset, Fence: Fence{in.Owner, in.Seq}, DrainedAt: in.DrainedAt, Directory: in.Directory, Paused: in.Paused}
	if in.Doubts != nil {
		cut.Doubts = Doubts{Stated: true, Until: *in.Doubts}
	}
	return cut, nil
}
