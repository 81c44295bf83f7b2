package record

import (
	"time"

	"github.com/go-faster/jx"
)

// The journal writes two records for every retry, so its format is coded field by
// field, which costs a fraction of reflection.

// WriteName starts a field of the open object. Its name must need no escaping.
func WriteName(w *jx.Writer, name string) {
	if w.Buf[len(w.Buf)-1] != '{' {
		w.Buf = append(w.Buf, ',')
	}
	w.Buf = append(append(append(w.Buf, '"'), name...), '"', ':')
}

// WriteTime writes t in UTC, as RFC 3339.
func WriteTime(w *jx.Writer, t time.Time) {
	w.Buf = append(t.UTC().AppendFormat(append(w.Buf, '"'), time.RFC3339Nano), '"')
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
func WriteText(w *jx.Writer, name, text string) {
	if text != "" {
		WriteName(w, name)
		w.Str(text)
	}
}

// WriteInt writes a field.
func WriteInt[N int | int64](w *jx.Writer, name string, n N) {
	WriteName(w, name)
	w.Int64(int64(n))
}
