package audiences

import "connectsync/fbapi/internal/wire"

// layout is the JSON around the digests of a payload. The schema is always a
// list, because an audience that was filled with one form may refuse the other.
// is_raw says that the columns are separate, not that they are unhashed.
type layout struct{ open, next, end wire.Literal }

var (
	emailOnly    = newLayout(`["EMAIL"]`, `"]`)
	emailWithLDU = newLayout(`["EMAIL","DATA_PROCESSING_OPTIONS"]`, `",["LDU"]]`)
)

func newLayout(schema, rowEnd string) layout {
	return layout{
		open: wire.NewLiteral(`{"schema":` + schema + `,"is_raw":true,"data":[["`),
		next: wire.NewLiteral(rowEnd + `,["`),
		end:  wire.NewLiteral(rowEnd + `]}`),
	}
}

// write needs at least one digest, and all of them valid.
func (l layout) write(form *wire.Form, digests []string) {
	form.Begin("payload")
	before := l.open
	for _, digest := range digests {
		form.Literal(before)
		form.Hash(digest)
		before = l.next
	}
	form.Literal(l.end)
}
