package event

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"connectsync/worker/jq"
)

var (
	plainKey = regexp.MustCompile(`^[A-Za-z_]{1,40}$`) // any other may be a user's data
	emailKey = regexp.MustCompile(`(?i)^(user_?|primary_?)?e?_?mail(_?address)?$`)
	idKey    = regexp.MustCompile(`(?i)^((user|account|customer|member)_?id|uid)$`)
	typeKey  = regexp.MustCompile(`(?i)^(type|kind|action|event(_?(type|name))?)$`)
)

// fieldPaths holds the paths at which a field may be, by the field's flag.
type fieldPaths map[string]map[string]bool

// observe notes the fields of an object whose own path is prefix.
func (p fieldPaths) observe(prefix string, value jq.Value) {
	object, _ := value.(map[string]jq.Value)
	for key, v := range object {
		text, isText := v.(string)
		switch _, nested := v.(map[string]jq.Value); {
		case !plainKey.MatchString(key):
		case nested:
			p.observe(prefix+key+".", v)
		case emailKey.MatchString(key) && strings.Contains(text, "@"):
			p.note("field-email", prefix+key)
			if prefix != "" && object["id"] != nil { // at the top, it may be the event's own
				p.note("field-user-id", prefix+"id")
			}
		case idKey.MatchString(key):
			p.note("field-user-id", prefix+key)
		case typeKey.MatchString(key) && isText:
			p.note("field-type", prefix+key)
		}
	}
}

func (p fieldPaths) note(flag, path string) {
	if p[flag] == nil {
		p[flag] = map[string]bool{}
	}
	p[flag][path] = true
}

// Suggested returns settings, by their flags' names, under which the records seem to make
// sense. It leaves out any for which there is more than one candidate, or that the present settings exclude.
func (a *Advisor) Suggested() map[string]string {
	if len(a.recognised) == 1 && !a.decoder.format.described {
		return map[string]string{"source": slices.Collect(maps.Keys(a.recognised))[0]}
	}
	if len(a.recognised) > 0 || a.readAddress || a.decoder.format.mapping != nil || len(a.fields["field-email"]) != 1 {
		return nil
	}
	suggested := map[string]string{}
	for flag, paths := range a.fields {
		standard := strings.ReplaceAll(strings.TrimPrefix(flag, "field-"), "-", "_")
		if len(paths) == 1 && !paths[standard] {
			suggested[flag] = slices.Collect(maps.Keys(paths))[0]
		}
	}
	return suggested
}
