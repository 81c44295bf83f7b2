package audiences

import (
	"slices"

	"connectsync/fbapi/internal/wire"
	"connectsync/hashing"
)

// layout is the JSON around the digests of a payload. The schema is always a list,
// because an audience that was filled with one form may refuse the other.
// is_raw says that the columns are separate, not that they are unhashed.
type layout struct {
	emails wire.HashList
	// A call that holds a number has a column for each key, of which a row fills one.
	mixed, rowEnd wire.Literal
}

var (
	keysOnly = newLayout("", "")
	withLDU  = newLayout(`,"DATA_PROCESSING_OPTIONS"`, `,["LDU"]`)

	rowStart, nextRow     = wire.NewLiteral(`["`), wire.NewLiteral(`,["`)
	betweenCells, dataEnd = wire.NewLiteral(`","`), wire.NewLiteral(`]}`)
)

func newLayout(lastColumn, lastCell string) *layout {
	start := func(keys string) string { return `{"schema":[` + keys + lastColumn + `],"is_raw":true,"data":[` }
	rowEnd := `"` + lastCell + `]`
	return &layout{
		emails: wire.HashList{Open: wire.NewLiteral(start(`"EMAIL"`) + `["`), Next: wire.NewLiteral(rowEnd + `,["`), End: wire.NewLiteral(rowEnd + `]}`)},
		mixed:  wire.NewLiteral(start(`"EMAIL","PHONE"`)), rowEnd: wire.NewLiteral(rowEnd),
	}
}

// write needs at least one key, and all of them valid.
func (l *layout) write(form *wire.Form, keys []string) {
	if !slices.ContainsFunc(keys, hashing.IsPhoneKey) {
		form.AddHashes("payload", l.emails, keys)
		return
	}
	form.Begin("payload")
	form.Literal(l.mixed)
	start := rowStart
	for _, key := range keys {
		form.Literal(start)
		if digest, isPhone := hashing.CutPhoneKey(key); isPhone {
			form.Literal(betweenCells)
			form.Hash(digest)
		} else {
			form.Hash(digest)
			form.Literal(betweenCells)
		}
		form.Literal(l.rowEnd)
		start = nextRow
	}
	form.Literal(dataEnd)
}
