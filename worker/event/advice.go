package event

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"connectsync/worker/jq"
)

// Advisor looks through sample records for settings that seem to be missing or
// wrong. It is far slower than a [Decoder].
type Advisor struct {
	decoder    *Decoder
	signatures map[string]*jq.Program // by source; none if there is a mapping
	advice     map[string]bool
	// Together, these two mean that deletions name accounts which do not exist.
	keyDeletes, keyDiffers bool

	recognised  map[string]bool // the sources whose signatures a record has met
	fields      fieldPaths
	readAddress bool // the settings have found one in some record
}

// NewAdvisor returns an advisor that has seen no record yet.
func (f *Format) NewAdvisor() *Advisor {
	a := &Advisor{decoder: f.NewDecoder(), signatures: map[string]*jq.Program{}, advice: map[string]bool{}, recognised: map[string]bool{}, fields: fieldPaths{}}
	for _, s := range sources {
		if program, err := compileMapping(s.signature); err == nil && f.mapping == nil {
			a.signatures[s.Name] = program
		}
	}
	for _, warning := range f.Warnings() {
		a.advice[warning] = true
	}
	for _, c := range f.softDelete {
		if fix := c.inverted(); fix != "" {
			a.addf("--soft-delete-field %s would remove the users who stay, and keep those who left: write %s", c.column, fix)
		}
	}
	return a
}

// Advice returns a sentence for each finding. None quotes a user's data.
func (a *Advisor) Advice() []string { return slices.Sorted(maps.Keys(a.advice)) }

func (a *Advisor) addf(format string, args ...any) { a.advice[fmt.Sprintf(format, args...)] = true }

// Observe looks at one record.
func (a *Advisor) Observe(ctx context.Context, r Record) {
	d := a.decoder
	defer d.reset()
	events, err := d.AppendEvents(ctx, nil, r)
	a.readAddress = a.readAddress || len(events) > 0
	switch skip, _ := errors.AsType[*SkipError](err); {
	case d.format.directory:
		a.observeKey(ctx, &r)
	case errors.Is(err, ErrNeedsDirectory):
		a.addf("some events remove a user but lack the address, and would be dead letters: set --directory")
	case skip == errNoValue && !r.fromDebezium():
		a.addf("tombstones are skipped: with --directory, each deletes the account that its key names")
	case skip == errStatesNothing && d.format.source.Name == "":
		a.addf(`user.updated is skipped unless it states "active": with --directory, a new address in it replaces the old one`)
	}
	if !d.format.consent && d.read(ctx, &r) == nil && slices.ContainsFunc(d.changes, func(c change) bool { return c.unheeded }) {
		a.addf("some events withdraw consent, which is ignored, so those users stay registered: set --directory and --consent opt-out")
	}
	d.reset()
	input, _, inputErr := d.mappingInput(ctx, &r)
	if inputErr != nil {
		return
	}
	a.recognise(ctx, input, &r)
	a.fields.observe("", input)
	if row, _ := input.(map[string]jq.Value); errors.Is(err, ErrSkipped) && d.format.mapping == nil && row["type"] != nil && row[flatDeleted] != nil &&
		d.format.shape == shapeAuto && !d.format.typeMapped {
		a.addf("flattened rows are skipped, deletions too, as their column named type is taken for an event's: if they are users, set --event-format rows")
	}
	if d.read(ctx, &r) == nil && d.changes[0].row {
		if d.changes[0].noOldRow && !d.format.directory {
			a.addf("updates lack the old row, so a changed or erased address stays registered: set --directory, " +
				"or have the database log whole rows (PostgreSQL: REPLICA IDENTITY FULL) and keep Debezium's envelope")
		}
		a.observeRow(input)
	}
}

// observeKey looks for tombstones among records whose keys are not their users' IDs.
func (a *Advisor) observeKey(ctx context.Context, r *Record) {
	d := a.decoder
	defer d.reset()
	updates, err := d.AppendUpdates(ctx, nil, *r)
	if err == nil && updates[0].Doubt != "" {
		a.advice[updates[0].Doubt] = true
	}
	k, _ := d.readKey(ctx, r) // AppendUpdates has met any error
	if err != nil || k.id == nil || d.format.hashOfKey(k) != "" || len(d.format.rowID) > 0 {
		return
	}
	isID := updates[0].AccountID == string(k.id)
	a.keyDiffers = a.keyDiffers || !isID && updates[0].AccountID != ""
	a.keyDeletes = a.keyDeletes || isID && errors.Is(d.read(ctx, r), errNoValue)
	if a.keyDeletes && a.keyDiffers {
		a.addf("a tombstone deletes the account that its key names, but records' keys are not their users' IDs, so those users stay registered: " +
			"key the topic by the ID, or have a mapping take user_id from $key")
	}
}

func (a *Advisor) recognise(ctx context.Context, input jq.Value, r *Record) {
	for _, s := range sources {
		program := a.signatures[s.Name]
		if program == nil {
			continue
		}
		results, _ := program.Run(ctx, input, a.decoder.format.variables(r)...) // a record of another shape can make it fail
		if slices.ContainsFunc(results, func(result []byte) bool { return string(result) != "false" && string(result) != "null" }) {
			a.recognised[s.Name] = true
			flags := "--source " + s.Name
			if s.NeedsDirectory && !a.decoder.format.directory {
				flags += " --directory"
			}
			a.addf("the events look like %s's: try %s", s.Name, flags)
		}
	}
}

var (
	activeColumn  = regexp.MustCompile(`(?i)^(is_?)?(active|enabled)$`)
	deletedColumn = regexp.MustCompile(`(?i)^(is_?|soft_?)?(deleted|discarded|removed|archived|deactivated|disabled|banned|blocked|suspended)(_?(at|on|until))?$`)
	statusColumn  = regexp.MustCompile(`(?i)^(account_?|user_?)?(status|state)$`)
	deletedStatus = regexp.MustCompile(`(?i)^(deleted|archived|deactivated|inactive|disabled|banned|blocked|suspended|closed)$`)
)

// observeRow looks for a column that marks deleted rows, and that the settings do not name.
func (a *Advisor) observeRow(input jq.Value) {
	row, _ := input.(map[string]jq.Value)
	for _, envelope := range []string{"data", "payload", "after"} {
		if inner, ok := row[envelope].(map[string]jq.Value); ok && row[a.decoder.format.row.paths[slotEmail]] == nil {
			row = inner
		}
	}
	for column, v := range row {
		if slices.ContainsFunc(a.decoder.format.softDelete, func(c condition) bool { return columnPath(c.column) == column }) {
			continue
		}
		setting := column
		switch status, _ := v.(string); {
		case activeColumn.MatchString(column):
			setting += "=false"
		case statusColumn.MatchString(column) && deletedStatus.MatchString(status):
			setting += "=" + status
		case !deletedColumn.MatchString(column):
			continue
		}
		a.addf("the column %s seems to mark users who have left, and they would stay registered: add --soft-delete-field %s", column, setting)
	}
}

// inverted returns the condition that was probably meant, if c says the opposite of its column's name.
func (c condition) inverted() string {
	name := c.column[strings.LastIndexByte(c.column, '.')+1:]
	switch {
	case activeColumn.MatchString(name) && (c.values == nil || slices.Contains(c.values, "1")):
		return c.column + "=false"
	case deletedColumn.MatchString(name) && slices.Contains(c.values, "0"):
		return c.column + " alone"
	}
	return ""
}
