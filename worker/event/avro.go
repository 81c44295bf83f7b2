package event

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"
	"math/big"
	"strings"
	"time"

	"github.com/twmb/avro"
)

// avroSchema is a schema with the full name of its record, or of each branch if
// it is a union, as the schema of a topic with several types is.
type avroSchema struct {
	*avro.Schema
	name     string
	branches []string
}

func newAvroSchema(schema *avro.Schema) *avroSchema {
	root := schema.Root()
	s := &avroSchema{Schema: schema, name: fullName(root)}
	for i := range root.Branches {
		s.branches = append(s.branches, fullName(&root.Branches[i]))
	}
	return s
}

func fullName(n *avro.SchemaNode) string {
	switch {
	case n.Name == "":
		return n.Type // a reference, or a type that has no name
	case n.Namespace == "" || strings.Contains(n.Name, "."):
		return n.Name
	}
	return n.Namespace + "." + n.Name
}

// toJSON lets every shape and setting mean the same in both encodings.
func (s *avroSchema) toJSON(body []byte) (text []byte, name string, err error) {
	var datum any
	// The library's errors may quote the data.
	if rest, err := s.Decode(body, &datum, avro.AliasInput()); err != nil || len(rest) > 0 {
		return nil, "", errors.New("the Avro data does not fit its schema, or is nested too deeply")
	}
	if datum == nil {
		return nil, "", errNoValue
	}
	if text, err = json.Marshal(jsonForm(datum)); err != nil {
		return nil, "", errors.New("the Avro data has no JSON form")
	}
	if branch, _ := binary.Varint(body); 0 <= branch && branch < int64(len(s.branches)) {
		return text, s.branches[branch], nil
	}
	return text, s.name, nil
}

// jsonForm rewrites, in place, the values that encoding/json would refuse or
// spell in a way that is of no use as an ID, address or time.
func jsonForm(datum any) any {
	switch v := datum.(type) {
	case map[string]any:
		for key, field := range v {
			v[key] = jsonForm(field)
		}
	case []any:
		for i, item := range v {
			v[i] = jsonForm(item)
		}
	case []byte:
		return string(v)
	case [16]byte:
		return formatUUID(v)
	case time.Time:
		return v.Format(time.RFC3339Nano)
	case *big.Rat:
		digits, _ := v.FloatPrec()
		return json.Number(v.FloatString(digits))
	case float32:
		return jsonForm(float64(v))
	case float64:
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return nil
		}
	}
	return datum
}
