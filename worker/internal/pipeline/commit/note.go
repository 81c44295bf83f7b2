package commit

import (
	"encoding/json"
	"time"

	"connectsync/worker/internal/core/record"
)

// Position is a place in an event partition.
type Position struct {
	Offset int64
	// Log identifies the log that the offset was read in, which may since have
	// been truncated or made anew.
	Log string
}

// Note is the metadata of an event partition's commit.
type Note struct {
	Version int    `json:"v"`
	Log     string `json:"log,omitempty"`
	// ReadBy is a time by which every record before the offset had been published.
	ReadBy time.Time `json:"read_by,omitzero"`
	// SignupsFrom is the offset before which signups are withheld, as their
	// deactivations may have left Kafka.
	SignupsFrom int64 `json:"signups_from,omitempty"`
	// Pending is how many retries the lane's journal held, so that its loss can be counted.
	Pending int `json:"pending,omitempty"`
}

// Metadata returns the note as it is stored.
func (n Note) Metadata() string {
	n.Version = record.Version
	metadata, _ := json.Marshal(n) // only a time beyond the year 9999 can fail
	return string(metadata)
}

// ParseNote reads a commit's metadata. Any that is no note gives the zero note
// beside the error; an empty one is no error.
func ParseNote(metadata string) (n Note, err error) {
	if metadata == "" {
		return n, nil
	}
	if err = record.Decode([]byte(metadata), &n, &n.Version, record.Version); err != nil {
		return Note{}, err
	}
	return n, nil
}
