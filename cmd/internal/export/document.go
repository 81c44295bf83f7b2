package export

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/go-faster/jx"
)

// maxDepth is how deep in objects an array of rows, or a row's field, is looked for.
const maxDepth = 6

// rowArrays are the names under which APIs list their rows. An array of any
// other name may hold something else, such as bounces, so the user must name it.
var rowArrays = wordSet(`users members customers contacts subscribers profiles accounts people leads recipients
	user customer contact persons clients employees list content nodes edges payload data results result items records rows value values resources hits objects entries docs documents`)

var (
	leadingComments = regexp.MustCompile("^((#|//|```).*\\s+)+")
	opensArray      = regexp.MustCompile(`^\{\s*"[^"]*"\s*:\s*\[`)
)

// namesTable takes more names, such as wp_users, for an array that is all that its document holds.
func namesTable(key string) bool {
	p := phrase(words(key))
	return len(p) > 0 && (rowArrays[p[len(p)-1]] || fold(key) == "emails") && !p.has(othersWords, negations, unsubscribedWords, closedWords, vagueWords)
}

// findRows reports whether a file that starts with head is JSON other than one
// row a line. It returns the path of the rows' array, or "" if nothing wraps them.
func findRows(head []byte, o Options) (path string, isDocument bool, err error) {
	head = trim(head)
	if comments := leadingComments.Find(head); comments != nil {
		if _, isDocument, _ := findRows(head[len(comments):], o); isDocument {
			return "", false, errors.New("the JSON has a comment or a Markdown fence above it: remove that")
		}
	}
	if o.RowsAt != "" || !opensJSON(head) {
		return strings.TrimPrefix(o.RowsAt, "."), o.RowsAt != "", nil
	}
	if head[0] == '[' {
		return "", true, nil
	}
	return findRowsInObject(head, o)
}

func findRowsInObject(head []byte, o Options) (path string, isDocument bool, err error) {
	d, s := jx.DecodeBytes(head), survey{options: o}
	err = s.visit(d, "", 0)
	switch {
	case len(s.topKeys) == 1 && namesTable(s.topKeys[0]) && opensArray.Match(head):
		return s.topKeys[0], true, nil
	case !s.ownAddress:
		return s.array, s.array != "" || isIndented(head), nil
	case !s.listsAddresses || err == nil && d.Next() == jx.Object:
		return "", isIndented(head), nil // any array is part of a row
	}
	return "", false, fmt.Errorf("the JSON has an address of its own beside the array %s: pass --rows-at if that holds the rows, or else --format jsonl", label(s.array))
}

func isIndented(head []byte) bool {
	first, rest, _ := bytes.Cut(head, []byte{'\n'})
	return !jx.Valid(first) && len(rest) > 0 && !bytes.HasPrefix(trim(rest), []byte("{"))
}

// survey is what a file's first object shows of where the rows are.
type survey struct {
	options        Options
	topKeys        []string
	ownAddress     bool   // the object has an address, as a row would
	array          string // the path of the first array that is named like rows
	listsAddresses bool   // that array has an address, or cannot be read to its end
}

func (s *survey) visit(d *jx.Decoder, prefix string, depth int) error {
	return d.Obj(func(d *jx.Decoder, key string) error {
		name := prefix + key
		if depth == 0 {
			s.topKeys = append(s.topKeys, key)
		}
		_, k := classify(key)
		s.ownAddress = s.ownAddress || name == s.options.EmailColumn || name == s.options.HashColumn ||
			depth == 0 && k >= rankOwn && strings.Contains(fold(key), "mail")
		switch {
		case d.Next() == jx.Object && depth < maxDepth:
			return s.visit(d, name+".", depth+1)
		case d.Next() == jx.Array && s.array == "" && rowArrays[fold(key)] && readMark(prefix).kind != goneIfSet:
			raw, err := d.Raw()
			s.array, s.listsAddresses = name, err != nil || slices.Contains(raw, '@')
			return err
		}
		return d.Skip()
	})
}

// document yields the rows of a stream of JSON values, each as one line. The
// values are arrays of rows, objects that wrap one, or the rows themselves.
type document struct {
	d       *jx.Decoder
	path    string
	named   bool // the user chose the path
	objects []openObject
	rows    *jx.ArrIter
	found   bool // the current top-level object has had its array
	number  int
	read    int // bytes since the last value began
	readErr error
}

type openObject struct {
	members jx.ObjIter
	prefix  string
}

func newDocument(r io.Reader, path string, named bool) *document {
	doc := &document{path: path, named: named}
	doc.d = jx.Decode(readFunc(func(p []byte) (int, error) {
		n, err := io.ReadAtLeast(r, p, 1)
		if doc.read += n; doc.read > MaxLine+bufferSize {
			err = fmt.Errorf("a JSON value is %w: if it holds the rows, pass the path of their array with --rows-at", errTooLong)
		}
		if err != nil && !errors.Is(err, io.EOF) {
			doc.readErr = err
		}
		return n, err
	}), bufferSize)
	return doc
}

var errSyntax = errors.New("the JSON is cut off or its syntax breaks")

func (doc *document) next() (line, error) {
	for {
		doc.read = 0
		raw, err := doc.step()
		switch {
		case doc.readErr != nil:
			return line{}, doc.readErr
		case errors.Is(err, errSyntax):
			return line{}, fmt.Errorf("%w after record %d", err, doc.number)
		case err != nil:
			return line{}, err
		case raw != nil:
			doc.number++
			return line{number: doc.number, text: asObject(raw)}, nil
		}
	}
}

// step moves on by one value, and returns it if it is a row.
func (doc *document) step() ([]byte, error) {
	if doc.rows != nil {
		if doc.rows.Next() {
			return doc.row()
		}
		err := doc.rows.Err()
		doc.rows = nil
		return nil, asSyntax(err)
	}
	if len(doc.objects) == 0 {
		return doc.stepAtTop()
	}
	object := &doc.objects[len(doc.objects)-1]
	if !object.members.Next() {
		err := asSyntax(object.members.Err())
		if doc.objects = doc.objects[:len(doc.objects)-1]; err == nil && len(doc.objects) == 0 && !doc.found {
			err = fmt.Errorf("a JSON document has no array %s: check the file, or --rows-at", label(doc.path))
		}
		return nil, err
	}
	key := string(object.members.Key())
	switch kind, path := doc.d.Next(), object.prefix+key; {
	case kind == jx.Object && len(doc.objects) <= maxDepth:
		return nil, doc.enterObject(path + ".")
	case kind == jx.Array && path == doc.path:
		return nil, doc.enterRows()
	case kind == jx.Array && !doc.named:
		raw, err := doc.d.Raw()
		if err == nil && slices.Contains(raw, '@') {
			return nil, fmt.Errorf("both %s and %s could hold the rows: choose with --rows-at, and run once for each that you want", label(doc.path), label(path))
		}
		return nil, asSyntax(err)
	case kind == jx.Array:
		return nil, asSyntax(doc.d.Arr(func(d *jx.Decoder) error { doc.read = 0; return d.Skip() }))
	}
	return nil, asSyntax(doc.d.Skip())
}

func (doc *document) stepAtTop() ([]byte, error) {
	switch kind := doc.d.Next(); {
	case kind == jx.Array:
		return nil, doc.enterRows()
	case kind == jx.Object && doc.path == "":
		return doc.row()
	case kind == jx.Object:
		doc.found = false
		return nil, doc.enterObject("")
	case kind == jx.Invalid && errors.Is(doc.d.Skip(), io.EOF):
		return nil, io.EOF
	}
	return nil, errSyntax
}

func (doc *document) row() ([]byte, error) {
	doc.d.Next() // passes the white space
	raw, err := doc.d.Raw()
	return raw, asSyntax(err)
}

func (doc *document) enterObject(prefix string) error {
	members, err := doc.d.ObjIter()
	doc.objects = append(doc.objects, openObject{members, prefix})
	return asSyntax(err)
}

func (doc *document) enterRows() error {
	rows, err := doc.d.ArrIter()
	doc.rows, doc.found = &rows, true
	return asSyntax(err)
}

// asSyntax drops the library's words, which quote the input.
func asSyntax(err error) error {
	if err != nil {
		return errSyntax
	}
	return nil
}

// asObject makes a row of a bare address.
func asObject(raw []byte) []byte {
	if bytes.HasPrefix(raw, []byte(`"`)) {
		return fmt.Appendf(nil, `{"email":%s}`, raw)
	}
	return raw
}
