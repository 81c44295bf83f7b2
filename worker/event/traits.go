package event

import (
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-faster/jx"

	"connectsync/hashing"
)

// Limits on traits.
const (
	// MaxTraits is how many traits can be read.
	MaxTraits = 100
	// MaxTraitBytes is the length of the longest value, without its outer quotes or brackets.
	MaxTraitBytes = 256
)

// Trait says where events have a trait. Path is looked for in an event's
// object "traits", and failing that in the event or the table's row itself.
type Trait struct{ Name, Path string }

var traitName = regexp.MustCompile(`^[\pL_][\pL\pN_-]{0,63}$`)

// Check returns what is wrong with the name or the path.
func (t Trait) Check() error {
	if !traitName.MatchString(t.Name) {
		return fmt.Errorf("%.80q is no name for a trait: use up to 64 letters, digits, _ and -, and give a path as name: some.path", t.Name)
	}
	return checkPath("trait "+t.Name, t.Path)
}

// Traits is a list of named values. Each is JSON, or empty for null.
type Traits string

// With returns the list with one more. The value is as [TraitValue] gives it.
func (t Traits) With(name, value string) Traits { return t + Traits(name+"\t"+value+"\n") }

// All yields each name and value.
func (t Traits) All() iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for line := range strings.Lines(string(t)) {
			name, value, _ := strings.Cut(line[:len(line)-1], "\t")
			if !yield(name, value) {
				return
			}
		}
	}
}

// TraitValue returns valid JSON in the one form in which it is stored. That is empty
// for null, and for what is not usable: anything but a scalar or a list of them,
// anything too long, and anything that holds an address or an international phone number.
func TraitValue(json []byte) (value string, usable bool) {
	var out jx.Encoder
	scalar := func(d *jx.Decoder) error {
		if d.Next() == jx.Object || d.Next() == jx.Array {
			return errNotText
		}
		if d.Next() != jx.String {
			raw, err := d.Raw()
			out.Raw([]byte(strings.TrimSpace(view(raw))))
			return err
		}
		text, err := d.StrBytes()
		if len(text) > MaxTraitBytes || !utf8.Valid(text) || hashing.MentionsAddress(view(text)) || mentionsNumber(text) {
			return errNotText
		}
		out.ByteStr(text)
		return err
	}
	var d jx.Decoder
	d.ResetBytes(json)
	kind := d.Next()
	var err error
	switch kind {
	case jx.Null:
		return "", true
	case jx.Array:
		out.ArrStart()
		err = d.Arr(scalar)
		out.ArrEnd()
	default:
		err = scalar(&d)
	}
	if err != nil || kind != jx.String && len(out.Bytes()) > MaxTraitBytes+len("[]") {
		return "", false
	}
	return string(out.Bytes()), true
}

// traitsField is the standard event's object of traits.
const traitsField = "traits"

// traitReader finds the traits in an object. It is nil if none is turned on.
type traitReader struct {
	names []string
	// inside starts at an event's object of traits, event at the event, and row at a table's row.
	inside, event, row pathTree
}

func newTraitReader(traits []Trait) (*traitReader, error) {
	if len(traits) == 0 {
		return nil, nil
	}
	if len(traits) > MaxTraits {
		return nil, fmt.Errorf("%d traits are more than the limit of %d", len(traits), MaxTraits)
	}
	r := new(traitReader)
	var errs []error
	for i, t := range traits {
		errs = append(errs, t.Check())
		r.names = append(r.names, t.Name)
		r.inside.add(t.Path, i)
		r.row.add(columnPath(t.Path), i)
		if !slices.ContainsFunc(standardFields[:], func(f standardField) bool { return f.path == t.Path }) {
			r.event.add(t.Path, i)
		}
		if inData, ok := strings.CutPrefix(t.Path, "data."); ok {
			r.event.add(inData, i) // as for the other fields of a CloudEvent
		}
	}
	r.event.child(traitsField).ends = []int{len(traits)}
	return r, errors.Join(errs...)
}

// pathTree leads from an object to the values of numbered paths.
type pathTree struct {
	children map[string]*pathTree
	// ends are the paths that end here, and passes those that go on.
	ends, passes []int
}

func (t *pathTree) child(key string) *pathTree {
	if t.children == nil {
		t.children = map[string]*pathTree{}
	}
	if t.children[key] == nil {
		t.children[key] = new(pathTree)
	}
	return t.children[key]
}

func (t *pathTree) add(path string, number int) {
	whole := t.child(path) // a key may itself hold dots
	whole.ends = append(whole.ends, number)
	if first, rest, nested := strings.Cut(path, "."); nested {
		inner := t.child(first)
		inner.passes = append(inner.passes, number)
		inner.add(rest, number)
	}
}

// find notes the JSON at each path that a valid object has. A null on the way counts for the whole path.
func (t *pathTree) find(object []byte, found []jx.Raw) {
	var d jx.Decoder
	d.ResetBytes(object)
	_ = d.ObjBytes(func(d *jx.Decoder, key []byte) error { // what is no object has no paths
		child := t.children[string(key)]
		if child == nil {
			return d.Skip()
		}
		kind := d.Next()
		raw, err := d.Raw()
		for _, number := range child.ends {
			found[number] = raw
		}
		if kind == jx.Null {
			for _, number := range child.passes {
				found[number] = raw
			}
		} else if kind == jx.Object && child.children != nil {
			child.find(raw, found)
		}
		return err
	})
}

// readTraits gives the change the traits that an event or a row states.
func (d *Decoder) readTraits(c *change, object []byte) {
	r := d.format.traits
	if r == nil {
		return
	}
	d.found = append(d.found[:0], make([]jx.Raw, len(r.names)+1)...)
	if c.row {
		r.row.find(object, d.found)
	} else {
		r.event.find(object, d.found)
	}
	if inside := d.found[len(r.names)]; inside != nil {
		r.inside.find(inside, d.found)
	}
	for i, name := range r.names {
		if d.found[i] == nil {
			continue
		}
		value, usable := TraitValue(d.found[i])
		if !usable {
			c.unusableTraits++
		}
		if value != `"`+unavailable+`"` {
			c.traits = c.traits.With(name, value)
		}
	}
	clear(d.found)
}
