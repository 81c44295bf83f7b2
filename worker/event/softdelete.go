package event

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// maxConditions is how many conditions --soft-delete-field takes.
const maxConditions = 8

// softDelete is the rule by which a row that still exists counts as deleted:
// it meets any of the conditions.
type softDelete []condition

type condition struct {
	column string
	values []string // none means that the column is a flag or a time
}

func newSoftDelete(setting string) (rule softDelete, err error) {
	for text := range strings.SplitSeq(setting, ",") {
		if strings.TrimSpace(text) == "" {
			continue
		}
		column, values, listed := strings.Cut(text, "=")
		c := condition{column: strings.TrimSpace(column)}
		if listed {
			for v := range strings.SplitSeq(values, "|") {
				c.values = append(c.values, normalFlag(v))
			}
		}
		if slices.Contains(c.values, "") {
			return nil, errors.New("--soft-delete-field: list the values that mean deleted, as in status=closed|banned")
		}
		if err := checkPath("--soft-delete-field", c.column); err != nil {
			return nil, err
		}
		rule = append(rule, c)
	}
	if len(rule) > maxConditions {
		return nil, fmt.Errorf("--soft-delete-field: takes at most %d conditions", maxConditions)
	}
	return rule, nil
}

// normalFlag gives every database's spelling of a boolean as 0 or 1.
func normalFlag(s string) string {
	switch s = strings.ToLower(strings.TrimSpace(s)); s {
	case "false", "f", "no", "n":
		return "0"
	case "true", "t", "yes", "y":
		return "1"
	}
	return s
}

// marks reports whether v meets a condition, in which case a fault in another
// does not matter. Only a whole row must have every column.
func (s softDelete) marks(v *fields, wholeRow bool) (deleted bool, fault error) {
	for i, c := range s {
		if column := &v[int(slotSoftDelete)+i]; wholeRow || column.exists() {
			deleted, err := c.marks(column)
			if deleted {
				return true, nil
			}
			fault = cmp.Or(fault, err)
		}
	}
	return false, fault
}

// marks reports whether v marks its row as deleted. It does not guess: a wrong
// guess would register every deleted user, or unregister every other.
func (c condition) marks(v *value) (bool, error) {
	switch {
	case !v.exists():
		return false, c.fault("is not in the row")
	case v.conflict || v.withheld():
		return false, c.fault("has no single known value")
	case v.blank():
		return false, nil
	}
	text := normalFlag(view(v.text))
	if c.values != nil {
		return slices.Contains(c.values, text), nil
	}
	if n, err := strconv.ParseFloat(text, 64); err == nil {
		return n > 0, nil
	}
	if len(text) >= len("2006-01-02") && text[4] == '-' && text[7] == '-' {
		// Columns that cannot be null use the earliest or the latest date for "never".
		// In a column such as banned_until, the latest means "for ever".
		return text[:4] > "1970" && (text[:4] < "9999" || strings.HasSuffix(strings.ToLower(c.column), "until")), nil
	}
	return false, c.fault("is neither a flag nor a time; list the values that mean deleted, as in status=closed|banned")
}

func (c condition) fault(what string) error {
	return fmt.Errorf("column %q (--soft-delete-field): %s", c.column, what)
}
