package event

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"connectsync/worker/jq"
)

// maxMapping is the size of the largest mapping, in bytes.
const maxMapping = 1 << 20

var errUnmapped = &SkipError{Type: Unmapped}

func compileMapping(text string) (*jq.Program, error) {
	return jq.Compile(text, jq.DefaultLimits, "$topic", "$key", "$headers", "$phones", "$directory")
}

// mapping is a program, and what is known of the events that it reads.
type mapping struct {
	program *jq.Program // nil if there is none
	source  Source
	byTime  bool
}

// ordersByTime finds the comment by which a mapping says that its events come out of order.
var ordersByTime = regexp.MustCompile(`(?im)(^|\r)\s*#\s*event-order\s*:\s*time\s*(\r|$)`).MatchString

func newMapping(c Config) (m mapping, err error) {
	switch {
	case c.Source == "" && c.Mapping == "":
		return m, nil
	case c.Source != "" && c.Mapping != "":
		return m, errors.New("--source and --mapping: set one of them; `connectsync sources NAME` prints a source as a start for a mapping")
	case c.describesEvents():
		return m, errors.New("--source and --mapping give standard events, so they leave nothing for --event-format, --type-header, " +
			"--soft-delete-field, --row-id, the lists of types and the paths of fields to do: unset those, and say it in the mapping")
	case c.Mapping != "":
		if m, err = loadMapping(c.Mapping); err != nil {
			err = fmt.Errorf("--mapping: %w", err)
		}
		return m, err
	}
	switch m.source, err = FindSource(c.Source); {
	case err != nil:
		return m, fmt.Errorf("--source: %w", err)
	case m.source.NeedsDirectory && !c.Directory:
		return m, fmt.Errorf("--directory: is needed for --source %s, whose deletions have no address; without it nobody would be removed", m.source.Name)
	}
	m.program, err = compileMapping(m.source.Program())
	m.byTime = m.source.ByTime()
	return m, err
}

func (c Config) describesEvents() bool {
	return c.Format != "" && !strings.EqualFold(c.Format, "auto") || c.Fields != Fields{} || c.TypeHeader != "" || c.SoftDeleteField != "" || c.ConsentField+c.PhoneField != "" ||
		len(c.CreatedTypes)+len(c.DeactivatedTypes)+len(c.EmailChangedTypes)+len(c.RowID) > 0
}

func loadMapping(path string) (m mapping, err error) {
	file, err := os.Open(path)
	if err != nil {
		return m, fmt.Errorf("takes a file with a jq program: %w", err)
	}
	defer func() { _ = file.Close() }()
	text, err := io.ReadAll(io.LimitReader(file, maxMapping+1))
	switch {
	case err != nil:
		return m, err
	case len(text) > maxMapping:
		return m, fmt.Errorf("%s is larger than %d bytes", path, maxMapping)
	}
	if m.program, err = compileMapping(string(text)); err != nil {
		return m, fmt.Errorf("%s: %w", path, err)
	}
	m.byTime = ordersByTime(m.program.Source())
	return m, nil
}

// mapped reads a record through the mapping.
func (d *Decoder) mapped(ctx context.Context, r *Record) error {
	input, schemaName, err := d.mappingInput(ctx, r)
	if err != nil {
		return err
	}
	// A run is bounded, and one that a shutdown cut short would be a dead letter.
	results, err := d.format.mapping.Run(context.WithoutCancel(ctx), input, d.format.variables(r)...)
	if err == nil {
		err = d.readResults(r, results, schemaName)
	}
	skip, skipped := errors.AsType[*SkipError](err)
	switch {
	case input == nil && (!skipped || skip == errUnmapped) && (err != nil || !d.removes()):
		// A mapping that was not written with tombstones in mind must not hide a deletion.
		d.changes = d.changes[:0]
		return errNoValue
	case skip == errUnmapped:
		if object, ok := input.(map[string]jq.Value); ok {
			if name, ok := object["type"].(string); ok {
				return d.skip([]byte(name))
			}
		}
	case err != nil && !skipped:
		if len(results) > 1 {
			d.changes = d.changes[:0] // they do not tell what the rest is
		}
		return fmt.Errorf("the mapping: %w", err)
	}
	return err
}

// readResults returns a skip only if it finds no change.
func (d *Decoder) readResults(r *Record, results [][]byte, schemaName string) error {
	var skip error = errUnmapped
	for _, result := range results {
		if string(result) == "null" {
			continue
		}
		var v fields
		if d.scan(d.format.value, result, &v) != nil {
			return errors.New("a result is not an object; .[] gives an array's items one by one")
		}
		if err := d.typedEvent(r, kindUnstated, schemaName, result, &v); errors.Is(err, ErrSkipped) {
			skip = err
		} else if err != nil {
			return err
		} else if c := &d.changes[len(d.changes)-1]; d.format.directory {
			d.readHistory(c, result)
		}
	}
	if len(d.changes) == 0 {
		return skip
	}
	return nil
}

// readHistory reads the fields that only a mapping's results have.
func (d *Decoder) readHistory(c *change, result []byte) {
	switch c.kind {
	case kindEmailChanged:
		created := d.field(result, "account_created_at")
		c.created, _, _ = created.time(d.format.unit)
	case kindUpdated:
		previous := d.field(result, "previous_user_id")
		c.previousID, _ = accountText(&previous, MaxAccountID)
	}
}

// removes reports whether a change of the record takes a known account or address out.
func (d *Decoder) removes() bool {
	return slices.ContainsFunc(d.changes, func(c change) bool {
		return c.activity == Inactive && (c.hash != "" || c.byPhone || c.id != nil && d.format.directory)
	})
}

// mappingInput returns the record's value without its framing and without Kafka
// Connect's wrapper. It is nil for a tombstone.
func (d *Decoder) mappingInput(ctx context.Context, r *Record) (input jq.Value, schemaName string, err error) {
	if len(r.Value) == 0 {
		return nil, "", nil
	}
	text, schemaName, err := d.unframe(ctx, r.Value, r.header(valueSchemaHeader))
	switch {
	case errors.Is(err, errNoValue):
		return nil, "", nil
	case err != nil:
		return nil, "", err
	}
	text = trimBOM(text)
	if input, err = jq.Parse(text); err != nil {
		return nil, "", describeInvalid(text)
	}
	if object, ok := input.(map[string]jq.Value); ok && len(object) == 2 {
		_, hasSchema := object["schema"]
		if payload, ok := object["payload"]; ok && hasSchema {
			input = payload
		}
	}
	return input, schemaName, nil
}

// variables returns $topic, $key, $headers, $phones and $directory.
func (f *Format) variables(r *Record) []jq.Value {
	var key jq.Value
	if len(r.Key) > 0 {
		key = string(r.Key)
	}
	headers := make(map[string]jq.Value, len(r.Headers))
	for _, h := range r.Headers {
		headers[strings.ToLower(h.Key)] = string(h.Value)
	}
	return []jq.Value{r.Topic, key, headers, f.phones, f.directory}
}
