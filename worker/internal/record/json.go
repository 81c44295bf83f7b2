package record

import (
	"time"

	"github.com/go-faster/jx"
)

// The journal writes and reads back two records for every retry, so its format
// is coded field by field, which costs a fraction of reflection.

// WriteTime writes t in UTC, as RFC 3339.
func WriteTime(e *jx.Encoder, t time.Time) {
	var text [len(time.RFC3339Nano)]byte
	e.ByteStr(t.UTC().AppendFormat(text[:0], time.RFC3339Nano))
}

// ReadTime reads what WriteTime wrote.
func ReadTime(d *jx.Decoder) (t time.Time, err error) {
	text, err := d.StrBytes()
	if err == nil {
		err = t.UnmarshalText(text)
	}
	return t, err
}

// WriteText writes a field, unless its text is empty.
func WriteText(e *jx.Encoder, name, text string) {
	if text != "" {
		e.FieldStart(name)
		e.Str(text)
	}
}

// WriteInt writes a field.
func WriteInt[N int | int64](e *jx.Encoder, name string, n N) {
	e.FieldStart(name)
	e.Int64(int64(n))
}
