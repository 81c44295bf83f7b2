package event

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// softDelete is the rule by which a row that still exists counts as deleted.
type softDelete struct {
	column string
	values []string // none means that the column is a flag or a time
}

func newSoftDelete(setting string, s shape) (softDelete, error) {
	if setting = strings.TrimSpace(setting); setting == "" {
		return softDelete{}, nil
	}
	if s != shapeAuto && s != shapeDebezium {
		return softDelete{}, errors.New("--soft-delete-field: applies only to Debezium events, which --event-format rules out")
	}
	column, values, listed := strings.Cut(setting, "=")
	rule := softDelete{column: strings.TrimSpace(column)}
	if listed {
		for v := range strings.SplitSeq(values, "|") {
			rule.values = append(rule.values, normalFlag(v))
		}
	}
	if slices.Contains(rule.values, "") {
		return rule, errors.New("--soft-delete-field: list the values that mean deleted, as in status=closed|banned")
	}
	return rule, checkPath("--soft-delete-field", rule.column)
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

// marks reports whether v marks its row as deleted. It does not guess: a wrong
// guess would register every deleted user, or unregister every other.
func (s softDelete) marks(v *value) (bool, error) {
	switch {
	case s.column == "":
		return false, nil
	case !v.exists():
		return false, s.fault("is not in the row")
	case v.conflict || v.withheld():
		return false, s.fault("has no single known value")
	case v.blank():
		return false, nil
	}
	text := normalFlag(view(v.text))
	if s.values != nil {
		return slices.Contains(s.values, text), nil
	}
	if n, err := strconv.ParseFloat(text, 64); err == nil {
		return n > 0, nil
	}
	if len(text) >= len("2006-01-02") && text[4] == '-' && text[7] == '-' {
		// Columns that cannot be null use the earliest or the latest date for "never".
		return text[:4] > "1970" && text[:4] < "9999", nil
	}
	return false, s.fault("is neither a flag nor a time; list the values that mean deleted, as in status=closed|banned")
}

func (s softDelete) fault(what string) error {
	return fmt.Errorf("column %q (--soft-delete-field): %s", s.column, what)
}
