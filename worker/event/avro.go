package event

import (
	"encoding/json"
	"errors"
	"math"
	"math/big"
	"time"

	"github.com/twmb/avro"
)

// avroObject turns an Avro record into JSON, so that every shape and setting
// means the same in both encodings.
func avroObject(schema *avro.Schema, body []byte) ([]byte, error) {
	var datum any
	// The library's errors may quote the data.
	if rest, err := schema.Decode(body, &datum, avro.AliasInput()); err != nil || len(rest) > 0 {
		return nil, errors.New("the Avro data does not fit its schema, or is nested too deeply")
	}
	if datum == nil {
		return nil, errNoValue
	}
	if _, ok := datum.(map[string]any); !ok {
		return nil, errors.New("the Avro data is not a record")
	}
	object, err := json.Marshal(jsonForm(datum))
	if err != nil {
		return nil, errors.New("the Avro data has no JSON form")
	}
	return object, nil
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
		return []any{} // no path leads into an array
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
