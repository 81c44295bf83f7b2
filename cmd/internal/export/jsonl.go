package export

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/buger/jsonparser"
	gojson "github.com/goccy/go-json"
)

const errNotObject = badRow("not one valid JSON object")

// jsonLines reads one object a line. Keys are matched on every line, since an
// optional one may first appear late in the file.
type jsonLines struct {
	choices choices
	paths   [roleCount][]string
	keys    map[string]keyClass
	places  [roleCount]string // where the sample had each role
}

type keyClass struct {
	name string
	role role
	rank rank
}

// member is the value that was found for a role.
type member struct {
	keyClass
	raw  []byte
	kind jsonparser.ValueType
	// rival names another key with as good a claim and another value.
	rival string
}

// looksLikeJSON is not misled by a first cell such as {3F2504E0-...} or [draft].
func looksLikeJSON(sample []line) bool {
	opens := func(l line) bool {
		text := trim(l.text)
		rest := bytes.TrimLeft(text, "[{ \t")
		return len(rest) < len(text) && (len(rest) == 0 || strings.IndexByte(`"]}`, rest[0]) >= 0)
	}
	first := slices.IndexFunc(sample, func(l line) bool { return bytes.IndexByte(l.text, '@') >= 0 })
	return opens(sample[0]) || first > 0 && opens(sample[first])
}

func newJSONLines(sample []line, c choices) (*jsonLines, error) {
	if first := trim(sample[0].text); bytes.HasPrefix(first, []byte("[")) || string(first) == "{" {
		return nil, errors.New("the file is a JSON array or indented JSON, not one object a line: convert it with jq -c '.[]' or jq -c")
	}
	j := &jsonLines{choices: c, keys: map[string]keyClass{}}
	for r := range roleCount {
		if c.named(r) {
			j.paths[r] = strings.Split(c[r], ".")
		}
	}
	objects := 0
	for _, l := range sample {
		found, err := j.members(l.text)
		if err != nil {
			continue
		}
		objects++
		for r, m := range found {
			if m.rival != "" && m.rival != m.name {
				return nil, fmt.Errorf("line %d: %s", l.number, ambiguous(role(r), label(m.name), label(m.rival)))
			}
			if m.name != "" {
				j.places[r] = cmp.Or(j.places[r], "field "+label(m.name))
			}
		}
	}
	if objects == 0 {
		return nil, fmt.Errorf("line %d and those after it are not JSON objects, one a line and at most 1 MiB each: check --format", sample[0].number)
	}
	return j, j.checkPlaces()
}

func (j *jsonLines) checkPlaces() error {
	for r := range roleCount {
		if j.choices.named(r) && j.places[r] == "" {
			return fmt.Errorf("%s: none of the first lines has a field %s", roles[r].flag, label(j.choices[r]))
		}
		if r >= roleID && j.places[r] != "" && j.places[r] == j.places[roleEmail] {
			return fmt.Errorf("%s cannot hold both the address and the %s: check %s", j.places[r], roles[r].noun, roles[r].flag)
		}
	}
	if j.places[roleEmail] == "" && j.places[roleHash] == "" {
		return errors.New(`none of the first lines has an "email" field: pass its path with --email-column, such as user.email`)
	}
	return nil
}

func (j *jsonLines) parse(l line) (values, error) {
	found, err := j.members(l.text)
	if err != nil {
		return values{}, err
	}
	var v values
	for r := range found {
		if v[r], err = found[r].text(); err != nil {
			return values{}, err
		}
	}
	return v, nil
}

func (m *member) text() ([]byte, error) {
	if m.rival != "" {
		return nil, badRow(ambiguous(m.role, label(m.name), label(m.rival)))
	}
	switch m.kind {
	case jsonparser.NotExist, jsonparser.Null:
		return nil, nil
	case jsonparser.Number:
		return m.raw, nil
	case jsonparser.String:
		if text, err := jsonparser.Unescape(m.raw, nil); err == nil {
			return text, nil
		}
	default:
	}
	return nil, badRow(fmt.Sprintf("field %s is neither text nor a number: check %s", label(m.name), roles[m.role].flag))
}

func (j *jsonLines) members(text []byte) (found [roleCount]member, err error) {
	if text = trim(text); !gojson.Valid(text) {
		return found, describeInvalid(text)
	}
	err = jsonparser.ObjectEach(text, func(key, raw []byte, kind jsonparser.ValueType, _ int) error {
		class := j.classify(key)
		switch m := &found[class.role]; {
		case class.rank == rankNone, class.rank == rankHint && !looksLikeAddress(raw):
		case class.rank > m.rank:
			*m = member{keyClass: class, raw: raw, kind: kind}
		case class.rank == m.rank && !bytes.Equal(raw, m.raw):
			m.rival = class.name
		}
		return nil
	})
	if err != nil {
		return found, errNotObject
	}
	for r := range roleCount {
		if len(j.paths[r]) > 1 && found[r].name == "" {
			if raw, kind, _, err := jsonparser.Get(text, j.paths[r]...); err == nil {
				found[r] = member{keyClass: keyClass{name: j.choices[r], role: r}, raw: raw, kind: kind}
			}
		}
	}
	return found, nil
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
func (j *jsonLines) classify(key []byte) keyClass {
	const maxKeys, maxKey = 4096, 256
	class, ok := j.keys[string(key)]
	if ok {
		return class
	}
	class.name = string(key)
	if class.role, class.rank = classify(class.name); j.choices[class.role] != "" {
		class.rank = rankNone
	}
	for r := range roleCount {
		if j.choices.named(r) && j.choices[r] == class.name {
			class.role, class.rank = r, rankSurest
		}
	}
	if len(j.keys) < maxKeys && len(key) <= maxKey {
		j.keys[class.name] = class
	}
	return class
}

func (j *jsonLines) describe() (format, columns string) {
	return "JSON Lines", describeColumns(j.places)
}
