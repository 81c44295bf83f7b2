package journal

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-faster/jx"

	"connectsync/hashing"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/record"
)

// Kind says what a retry record does.
type Kind string

// The kinds of retry record.
const (
	// Marker reserves an offset, which becomes its writer's stamp. It changes
	// nothing, unless it carries a command's request.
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

	Fact    fact.Fact // whole for Open and a request; only its key for Closed
	Attempt int
	Due     time.Time
	Outcome string // for Closed
}

// IsRequest reports whether r is a command's request.
func (r *Record) IsRequest() bool {
	return r.Kind == Marker && r.Fact.Hash != "" && r.Fact.Op == event.Unregister
}

// Encode appends the record's value to w.
func (r *Record) Encode(w *jx.Writer, id Identity) {
	w.ObjStart()
	version := record.Version
	if r.Fact.Audience != "" || hashing.IsPhoneKey(r.Fact.Hash) {
		version = record.VersionWithAudiences
	}
	record.WriteInt(w, "v", version)
	record.WriteText(w, "kind", string(r.Kind))
	record.WriteText(w, "group", id.Group)
	record.WriteText(w, "destination", id.Destination)
	record.WriteText(w, "audience", r.Fact.Audience)
	record.WriteInt(w, "lanes", id.Lanes)
	record.WriteInt(w, "owner", r.Owner)
	record.WriteInt(w, "seq", r.Seq)
	if r.Kind == Open || r.IsRequest() {
		record.WriteName(w, "change")
		record.WriteChange(w, &r.Fact)
	}
	switch r.Kind {
	case Open:
		if r.Attempt != 0 {
			record.WriteInt(w, "attempt", r.Attempt)
		}
		record.WriteName(w, "due")
		record.WriteTime(w, r.Due)
	case Closed:
		record.WriteText(w, "hash", r.Fact.Hash)
		record.WriteText(w, "outcome", r.Outcome)
	}
	w.ObjEnd()
}

// Decode reads a record's value. Its errors never quote the value.
func Decode(value []byte) (r Record, id Identity, err error) {
	var version int
	var audience string
	var hasChange, hasDue bool
	d := jx.GetDecoder()
	defer jx.PutDecoder(d)
	d.ResetBytes(value)
	err = d.ObjBytes(func(d *jx.Decoder, key []byte) (err error) {
		switch string(key) {
		case "v":
			version, err = d.Int()
		case "kind":
			var kind string
			kind, err = d.Str()
			r.Kind = Kind(kind)
		case "group":
			id.Group, err = d.Str()
		case "destination":
			id.Destination, err = d.Str()
		case "audience":
			audience, err = d.Str()
		case "lanes":
			id.Lanes, err = d.Int()
		case "owner":
			r.Owner, err = d.Int64()
		case "seq":
			r.Seq, err = d.Int64()
		case "change":
			r.Fact, err = record.ReadChange(d)
			hasChange = true
		case "attempt":
			r.Attempt, err = d.Int()
			r.Attempt = max(r.Attempt, 0)
		case "due":
			r.Due, err = record.ReadTime(d)
			hasDue = true
		case "hash":
			r.Fact.Hash, err = d.Str()
		case "outcome":
			r.Outcome, err = d.Str()
		default:
			err = d.Skip()
		}
		return err
	})
	if err = record.Check(value, version, record.VersionWithAudiences, err); err != nil {
		return Record{}, Identity{}, err
	}
	r.Fact.Audience = audience
	if r.Kind == Marker || r.Kind == Claim || r.Kind == Open && hasChange && hasDue || r.Kind == Closed && r.Fact.Hash != "" {
		return r, id, nil
	}
	return r, id, errors.New("unknown kind, or a field is missing")
}
