package journal

import (
	"errors"
	"fmt"
	"time"

	json "github.com/goccy/go-json"

	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/record"
)

// Kind says what a retry record does.
type Kind string

// The kinds of retry record.
const (
	// Marker reserves an offset, which becomes its writer's stamp. It changes nothing.
	Marker Kind = "marker"
	// Claim is an owner's first stamped record. It fences all earlier owners.
	Claim Kind = "claim"
	// Open puts a hash in the pending table, or updates it there.
	Open Kind = "open"
	// Closed takes a hash out of the pending table.
	Closed Kind = "closed"
)

// The outcomes of a closed record.
const (
	Delivered    = "delivered"
	Replaced     = "replaced"
	DeadLettered = "dead_lettered"
)

// Identity says whose journal a record belongs to.
type Identity struct {
	Group       string
	Destination string
	Lanes       int
}

// Match returns an error, saying what to do, unless the journal that id was
// found in is the one that a worker with the identity own keeps.
func (id Identity) Match(own Identity, topic string) error {
	switch {
	case id.Group != own.Group:
		return fmt.Errorf("retry topic %q belongs to group %q: give group %q a --retry-topic of its own", topic, id.Group, own.Group)
	case id.Destination != own.Destination:
		return fmt.Errorf("retry topic %q was written for destination %s, not %s: restore the earlier settings, "+
			"or give the new destination a --group and a retry topic of its own", topic, id.Destination, own.Destination)
	case id.Lanes != own.Lanes:
		return fmt.Errorf("retry topic %q was written for %d lanes, not %d: set --lanes %d or, to change the number, "+
			"wait until `connectsync status` shows no pending retries, stop every worker and name a new --retry-topic",
			topic, id.Lanes, own.Lanes, id.Lanes)
	}
	return nil
}

// Record is one record of a lane's journal.
type Record struct {
	Kind  Kind
	Owner int64 // the offset of its writer's marker
	Seq   int64 // counts its owner's records from 1

	Fact    fact.Fact // whole for Open; only the hash for Closed
	Attempt int
	Due     time.Time
	Outcome string // for Closed
}

type recordJSON struct {
	Version     int            `json:"v"`
	Kind        Kind           `json:"kind"`
	Group       string         `json:"group"`
	Destination string         `json:"destination"`
	Lanes       int            `json:"lanes"`
	Owner       int64          `json:"owner"`
	Seq         int64          `json:"seq"`
	Change      *record.Change `json:"change,omitempty"`
	Attempt     int            `json:"attempt,omitempty"`
	Due         *time.Time     `json:"due,omitempty"`
	Hash        string         `json:"hash,omitempty"`
	Outcome     string         `json:"outcome,omitempty"`
}

// Encode returns the record's value.
func (r *Record) Encode(id Identity) ([]byte, error) {
	out := recordJSON{
		Version: record.Version, Kind: r.Kind, Owner: r.Owner, Seq: r.Seq,
		Group: id.Group, Destination: id.Destination, Lanes: id.Lanes,
	}
	switch r.Kind {
	case Open:
		out.Change, out.Attempt, out.Due = record.ChangeOf(&r.Fact), r.Attempt, new(r.Due.UTC())
	case Closed:
		out.Hash, out.Outcome = r.Fact.Hash, r.Outcome
	}
	return json.Marshal(&out)
}

// Decode reads a record's value. Its errors never quote the value.
func Decode(value []byte) (Record, Identity, error) {
	var in recordJSON
	if err := record.Decode(value, &in, &in.Version); err != nil {
		return Record{}, Identity{}, err
	}
	r := Record{Kind: in.Kind, Owner: in.Owner, Seq: in.Seq}
	var err error
	switch {
	case in.Kind == Open && in.Due != nil:
		r.Attempt, r.Due = max(in.Attempt, 0), *in.Due
		r.Fact, err = in.Change.Fact()
	case in.Kind == Closed && in.Hash != "":
		r.Fact.Hash, r.Outcome = in.Hash, in.Outcome
	case in.Kind != Marker && in.Kind != Claim:
		err = errors.New("unknown kind, or a field is missing")
	}
	return r, Identity{in.Group, in.Destination, in.Lanes}, err
}
