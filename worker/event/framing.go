package event

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
)

// Confluent's serializers name a schema by a version byte and an identifier,
// either before the value or in a header.
const (
	keySchemaHeader, valueSchemaHeader = "__key_schema_id", "__value_schema_id"

	versionID, idSize     = 0, 1 + 4
	versionGUID, guidSize = 1, 1 + 16
)

// schemaID is the version byte and the identifier, padded with zeros.
type schemaID [guidSize]byte

// cutSchemaID splits a schema's identifier from the front of b.
func cutSchemaID(b []byte) (id schemaID, rest []byte, ok bool) {
	switch {
	case len(b) >= idSize && b[0] == versionID:
		rest = b[copy(id[:idSize], b):]
		return id, rest, true
	case len(b) >= guidSize && b[0] == versionGUID:
		rest = b[copy(id[:], b):]
		return id, rest, true
	}
	return id, b, false
}

func (id schemaID) path() string {
	if id[0] == versionGUID {
		return "/schemas/guids/" + formatUUID([16]byte(id[1:]))
	}
	return fmt.Sprintf("/schemas/ids/%d", binary.BigEndian.Uint32(id[1:]))
}

func formatUUID(u [16]byte) string {
	return fmt.Sprintf("%x-%x-%x-%x-%x", u[:4], u[4:6], u[6:8], u[8:10], u[10:])
}

// unframe takes a key or a value out of its framing, if it has any, and turns
// Avro into JSON. The name is that of an Avro record's schema.
func (d *Decoder) unframe(ctx context.Context, body, header []byte) (text []byte, name string, err error) {
	id, _, framed := cutSchemaID(header)
	if !framed {
		if id, body, framed = cutSchemaID(body); !framed {
			return body, "", nil
		}
	}
	// JSON describes itself, so it is read even while the registry is down.
	if object := bytes.TrimSpace(trimBOM(body)); bytes.HasPrefix(object, []byte("{")) {
		if _, ok := d.parse(object); ok {
			return body, "", nil
		}
	}
	if d.format.registry == nil {
		return nil, "", errors.New("not JSON, but framed as for a schema registry: set --schema-registry-url to read Avro")
	}
	schema, err := d.format.registry.schema(ctx, id)
	switch {
	case errors.Is(err, errJSONSchema):
		return body, "", nil
	case err != nil:
		return nil, "", err
	}
	return schema.toJSON(body)
}
