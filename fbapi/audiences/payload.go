package audiences

import "connectsync/fbapi/internal/wire"

var (
	emailOnly    = newLayout(`["EMAIL"]`, `"]`)
	emailWithLDU = newLayout(`["EMAIL","DATA_PROCESSING_OPTIONS"]`, `",["LDU"]]`)
)

// newLayout returns the JSON around the digests of a payload. The schema is always
// a list, because an audience that was filled with one form may refuse the other.
// is_raw says that the columns are separate, not that they are unhashed.
func newLayout(schema, rowEnd string) wire.HashList {
	return wire.HashList{
		Open: wire.NewLiteral(`{"schema":` + schema + `,"is_raw":true,"data":[["`),
		Next: wire.NewLiteral(rowEnd + `,["`),
		End:  wire.NewLiteral(rowEnd + `]}`),
	}
}
