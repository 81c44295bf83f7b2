package jq

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"slices"

	"github.com/go-faster/jx"
	"github.com/itchyny/gojq"
)

// maxDepth is how deeply a result may be nested, as it is for an input.
const maxDepth = 10000

// Parse reads one JSON value. The result shares no memory with text.
func Parse(text []byte) (Value, error) {
	var d jx.Decoder
	d.ResetBytes(text)
	v, err := decode(&d)
	if err != nil || !errors.Is(d.Skip(), io.EOF) {
		return nil, errors.New("not valid JSON") // the library's error quotes the text
	}
	return v, nil
}

func decode(d *jx.Decoder) (Value, error) {
	switch d.Next() {
	case jx.Object:
		object := map[string]Value{}
		return object, d.Obj(func(d *jx.Decoder, key string) (err error) {
			object[key], err = decode(d)
			return err
		})
	case jx.Array:
		array := []Value{}
		err := d.Arr(func(d *jx.Decoder) error {
			item, err := decode(d)
			array = append(array, item)
			return err
		})
		return array, err
	case jx.String:
		return d.Str()
	case jx.Number:
		digits, err := d.Raw()
		return json.Number(bytes.TrimSpace(digits)), err
	case jx.Bool:
		return d.Bool()
	default:
		return nil, d.Null()
	}
}

// encode gives up as soon as e holds more than limit bytes. A small value can
// have a huge text, if it holds one part many times.
func encode(e *jx.Encoder, v Value, limit, depth int) bool {
	if depth > maxDepth {
		return false
	}
	switch v := v.(type) {
	case map[string]Value:
		e.ObjStart()
		for _, key := range slices.Sorted(maps.Keys(v)) {
			e.FieldStart(key)
			if !encode(e, v[key], limit, depth+1) {
				return false
			}
		}
		e.ObjEnd()
	case []Value:
		e.ArrStart()
		for _, item := range v {
			if !encode(e, item, limit, depth+1) {
				return false
			}
		}
		e.ArrEnd()
	case string:
		if len(v) > limit {
			return false
		}
		e.Str(v)
	default:
		text, _ := gojq.Marshal(v) // it has no error to return
		e.Raw(text)
	}
	return len(e.Bytes()) <= limit
}
