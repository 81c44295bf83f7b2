package export

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-faster/jx"
)

const errNotObject = badRow("not one valid JSON object")

// jsonRows reads one object a line. Keys are matched on every line, since an
// optional one may first appear late in the file.
type jsonRows struct {
	choices choices
	filter  *filter
	keys    map[string]*key
	places  [roleCount]string // where the sample had each role
	nested  string            // the first path below the top that ends in "email"
	surest  rank              // of the sample's fields for the address
	// unannounced says that a field such as "login" has held an address.
	unannounced bool

	decoder jx.Decoder
	path    []byte
	found   [roleCount]member
	marks   []field
}

// key is what a field's dotted path says of it.
type key struct {
	name   string
	role   role
	rank   rank
	column *column
}

// member is the value that was found for a role.
type member struct {
	key
	raw jx.Raw
	// rival names another key with as good a claim and another value.
	rival string
}

// opensJSON is not misled by a first cell such as {3F2504E0-...} or [draft].
func opensJSON(text []byte) bool {
	text = trim(text)
	rest := bytes.TrimLeft(text, "[{ \t\r\n")
	return len(rest) < len(text) && (len(rest) == 0 || strings.IndexByte(`"]}`, rest[0]) >= 0)
}

func looksLikeJSON(sample []line) bool {
	first := slices.IndexFunc(sample, func(l line) bool { return bytes.IndexByte(l.text, '@') >= 0 })
	return opensJSON(sample[0].text) || first > 0 && hasAddressInJSON(sample[first].text)
}

// hasAddressInJSON passes over a table's first cells, which may be JSON such as [] themselves.
func hasAddressInJSON(text []byte) bool {
	for opensJSON(text) {
		cell, err := jx.DecodeBytes(text).Raw()
		if err != nil || slices.Contains(cell, '@') {
			return true
		}
		text = bytes.TrimLeft(text[len(cell):], ",;|\t ")
	}
	return false
}

func newJSONRows(sample []line, c choices, f *filter, unit string) (*jsonRows, error) {
	j := &jsonRows{choices: c, filter: f, keys: map[string]*key{}}
	var rows []sampleRow
	for _, l := range sample {
		if j.scan(l) != nil {
			continue
		}
		rows = append(rows, sampleRow{l.number, slices.Clone(j.marks)})
		j.surest = max(j.surest, j.found[roleEmail].rank)
		for r, m := range j.found {
			if m.rival != "" && m.rival != m.name {
				return nil, fmt.Errorf("%s %d: %s", unit, l.number, ambiguous(role(r), label(m.name), label(m.rival)))
			}
			if m.name != "" {
				j.places[r] = cmp.Or(j.places[r], "field "+label(m.name))
			}
		}
	}
	if len(rows) == 0 {
		return nil, fmt.Errorf("%s %d: %w, and none of the next is a row either: check --format, or shape the rows with --row-mapping",
			unit, sample[0].number, cmp.Or(sample[0].fault, errNotObject))
	}
	if err := j.checkPlaces(); err != nil {
		return nil, err
	}
	err := f.check(rows, unit)
	f.restartCensus()
	return j, err
}

func (j *jsonRows) checkPlaces() error {
	for r := range roleCount {
		if j.choices.named(r) && j.places[r] == "" {
			return fmt.Errorf("%s: none of the first rows has a field %s", roles[r].flag, label(j.choices[r]))
		}
		if r >= roleID && j.places[r] != "" && j.places[r] == j.places[roleEmail] {
			return fmt.Errorf("%s cannot hold both the address and the %s: check %s", j.places[r], roles[r].noun, roles[r].flag)
		}
	}
	if j.surest == rankHint && j.unannounced {
		return fmt.Errorf("%s may hold other people's addresses: name the user's own with --email-column", j.places[roleEmail])
	}
	if !j.hasAddresses() && !j.hasOnlyPhones() {
		return fmt.Errorf(`none of the first rows has an "email" field: pass its path with --email-column, such as %s, `+
			"pick it out of an array with --row-mapping, or name the array of rows with --rows-at", label(cmp.Or(j.nested, "user.email")))
	}
	return nil
}

func (j *jsonRows) hasOnlyPhones() bool {
	p := j.filter.profile.phone
	return p != nil && len(p.plain) == 1 && j.nested == "" && !j.unannounced
}

func (j *jsonRows) hasAddresses() bool { return j.places[roleEmail]+j.places[roleHash] != "" }

func (j *jsonRows) parse(l line) (v values, err error) {
	if err := j.scan(l); err != nil {
		return v, err
	}
	for r, m := range j.found {
		switch kind := m.raw.Type(); {
		case m.rival != "":
			return v, badRow(ambiguous(m.role, label(m.name), label(m.rival)))
		case m.name != "" && kind != jx.String && kind != jx.Number && kind != jx.Null:
			return v, badRow(fmt.Sprintf("field %s is neither text nor a number: check %s, or use --row-mapping", label(m.name), roles[r].flag))
		}
		v[r] = jsonText(m.raw)
	}
	return v, nil
}

// jsonText returns the text of a valid string, and any other value as it is written.
func jsonText(raw jx.Raw) []byte {
	if len(raw) == 0 || raw[0] != '"' {
		return raw
	}
	if bytes.IndexByte(raw, '\\') < 0 {
		return raw[1 : len(raw)-1]
	}
	text, _ := jx.DecodeBytes(raw).StrBytes()
	return text
}

// scan fills j.found and j.marks. A mapping cannot drop a mark by oversight,
// because the row that it started from is scanned for marks too.
func (j *jsonRows) scan(l line) error {
	j.marks = j.marks[:0]
	if l.unmapped != nil {
		_ = j.scanText(trim(l.unmapped)) // it need not be an object
	}
	return j.scanText(trim(l.text))
}

func (j *jsonRows) scanText(text []byte) error {
	j.found = [roleCount]member{}
	j.decoder.ResetBytes(text)
	if j.scanObject(&j.decoder, 0, 0) != nil || !errors.Is(j.decoder.Skip(), io.EOF) {
		return describeInvalid(text)
	}
	return nil
}

// scanObject visits the members of an object whose path is j.path[:prefix].
func (j *jsonRows) scanObject(d *jx.Decoder, prefix, depth int) error {
	return d.ObjBytes(func(d *jx.Decoder, name []byte) error {
		j.path = append(j.path[:prefix], name...)
		k, kind := j.classify(j.path, depth), d.Next()
		raw, err := d.Raw()
		if err != nil {
			return err
		}
		switch m := &j.found[k.role]; {
		case k.rank == rankNone && depth == 0 && kind == jx.String && j.surest <= rankHint:
			j.unannounced = j.unannounced || looksLikeAddress(jsonText(raw))
		case k.rank == rankHint && j.surest > rankHint: // the row lacks the user's own
		case k.rank <= rankOthers, k.rank <= rankOwn && !looksLikeAddress(jsonText(raw)):
		case k.rank > m.rank:
			*m = member{key: *k, raw: raw}
		case k.rank == m.rank && !bytes.Equal(raw, m.raw):
			m.rival = k.name
		}
		// MongoDB and Firestore write a time as an object.
		isTime := kind == jx.Object && (bytes.Contains(raw[:min(len(raw), 32)], []byte(`"$date"`)) || bytes.Contains(raw[:min(len(raw), 32)], []byte(`seconds"`)))
		if kind == jx.Object && depth < maxDepth && !isTime {
			if k.column != nil && k.column.traits != nil {
				j.marks = append(j.marks, field{column: k.column, json: raw})
			}
			j.path = append(j.path, '.')
			return j.scanObject(jx.DecodeBytes(raw), len(j.path), depth+1)
		}
		if k.column != nil {
			j.marks = append(j.marks, field{column: k.column, value: jsonText(raw), json: raw})
		}
		return nil
	})
}

func describeInvalid(text []byte) error {
	switch {
	case bytes.HasPrefix(text, []byte("#")), bytes.HasPrefix(text, []byte("//")):
		return errNoRow // a comment
	case !utf8.Valid(text):
		// In some code pages, half of a character reads as a backslash.
		return errNotObject + ", nor UTF-8: pass the file's encoding with --encoding"
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, &struct{}{})); ok {
		return badRow(fmt.Sprintf("%s: the syntax breaks at byte %d of %d", errNotObject, syntax.Offset, len(text)))
	}
	return errNotObject
}

// classify remembers a bounded number of keys, as most files repeat a few.
func (j *jsonRows) classify(path []byte, depth int) *key {
	const maxKeys, maxKey = 4096, 256
	if k, ok := j.keys[string(path)]; ok {
		return k
	}
	k := &key{name: string(path)}
	if r, rank := classify(k.name[strings.LastIndexByte(k.name, '.')+1:]); depth > 0 && r == roleEmail && rank == rankSurest {
		j.nested = cmp.Or(j.nested, k.name)
	}
	if k.role, k.rank = classify(k.name); j.choices[k.role] != "" || depth > 0 {
		k.rank = rankNone
	}
	for r := range roleCount {
		if j.choices.named(r) && j.choices[r] == k.name {
			k.role, k.rank = r, rankSurest
		}
	}
	// The object that holds the address is the user, whatever it is called.
	address := j.choices[roleEmail]
	user := address[:strings.LastIndexByte(address, '.')+1]
	k.column = j.filter.column("field "+label(k.name), readMark(strings.TrimPrefix(k.name, user)), k.rank <= rankHint || k.role == roleEmail && k.rank < j.surest, k.name)
	if len(j.keys) < maxKeys && len(path) <= maxKey {
		j.keys[k.name] = k
	}
	return k
}

func (j *jsonRows) fields() []field { return j.marks }

// lastIsWhole leaves it to the syntax, which rejects a row that is cut off.
func (j *jsonRows) lastIsWhole() bool { return true }

func (j *jsonRows) decoration(line) bool { return false }

func (j *jsonRows) describe() (format, columns string) {
	return "JSON Lines", describeColumns(j.places)
}
