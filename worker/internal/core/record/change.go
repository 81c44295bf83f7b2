package record

import (
	"errors"
	"time"

	"github.com/go-faster/jx"

	"connectsync/hashing"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

// WriteChange writes a fact as it is stored.
func WriteChange(w *jx.Writer, f *fact.Fact) {
	w.ObjStart()
	WriteText(w, "hash", f.Hash)
	WriteText(w, "operation", f.Op.String())
	WriteText(w, "account_id", WithoutAddress(f.AccountID))
	WriteText(w, "account_url", WithoutAddress(f.AccountURL))
	WriteName(w, "occurred_at")
	WriteTime(w, time.Unix(0, f.Time))
	WriteName(w, "source")
	WriteSource(w, f)
	WriteText(w, "traceparent", f.Trace)
	w.ObjEnd()
}

// ReadChange reads what WriteChange wrote.
func ReadChange(d *jx.Decoder) (f fact.Fact, err error) {
	var operation string
	err = d.ObjBytes(func(d *jx.Decoder, key []byte) (err error) {
		switch string(key) {
		case "hash":
			f.Hash, err = d.Str()
		case "operation":
			operation, err = d.Str()
		case "account_id":
			f.AccountID, err = d.Str()
		case "account_url":
			f.AccountURL, err = d.Str()
		case "occurred_at":
			var at time.Time
			at, err = ReadTime(d)
			f.Time = at.UnixNano()
		case "source":
			err = ReadSource(d, &f)
		case "traceparent":
			f.Trace, err = d.Str()
		default:
			err = d.Skip()
		}
		return err
	})
	switch {
	case err != nil:
		return f, errors.New("the change is not the expected JSON")
	case f.Hash == "":
		return f, errors.New("no hash")
	case operation == event.Unregister.String():
		f.Op = event.Unregister
	case operation != event.Register.String():
		return f, errors.New("unknown operation")
	}
	f.Time = min(f.Time, f.Latest()) // stored records may hold a time that was believed
	return f, nil
}

// WriteSource writes which record a fact was read from.
func WriteSource(w *jx.Writer, f *fact.Fact) {
	w.ObjStart()
	WriteName(w, "topic")
	w.Str(f.Partition.Topic())
	WriteInt(w, "partition", f.Partition.ID())
	WriteInt(w, "offset", f.Offset)
	WriteName(w, "timestamp")
	WriteTime(w, time.Unix(0, f.Published))
	w.ObjEnd()
}

// ReadSource reads what WriteSource wrote into f.
func ReadSource(d *jx.Decoder, f *fact.Fact) error {
	var topic string
	var partition int
	err := d.ObjBytes(func(d *jx.Decoder, key []byte) (err error) {
		switch string(key) {
		case "topic":
			topic, err = d.Str()
		case "partition":
			partition, err = d.Int()
		case "offset":
			f.Offset, err = d.Int64()
		case "timestamp":
			var at time.Time
			at, err = ReadTime(d)
			f.Published = at.UnixNano()
		default:
			err = d.Skip()
		}
		return err
	})
	f.Partition = fact.PartitionOf(topic, partition)
	return err
}

// WithoutAddress drops an account field that holds an address, as at sites
// whose user ID is the address.
func WithoutAddress(field string) string {
	if hashing.MentionsAddress(field) {
		return ""
	}
	return field
}

// WithoutNumber drops one that could hold a phone number.
func WithoutNumber(field string) string {
	if hashing.MayMentionNumber(field) {
		return ""
	}
	return field
}
