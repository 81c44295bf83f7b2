package event

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// kind is the meaning of an event's type.
type kind uint8

const (
	kindUnstated kind = iota
	kindOther
	kindCreated
	kindDeactivated
	kindEmailChanged
	kindUpdated
)

func (k kind) standardName() string {
	return [...]string{kindCreated: TypeCreated, kindDeactivated: TypeDeactivated, kindEmailChanged: TypeEmailChanged, kindUpdated: TypeUpdated}[k]
}

// maxType bounds the work spent on a type; a longer one is another type.
const maxType = 255

// types maps type names to their meaning: folded, and also as configured, which
// spares most events the folding.
type types map[string]kind

// typeDeleted is a second name for TypeDeactivated.
const typeDeleted = "user.deleted"

var standardTypes = types{
	"usercreated": kindCreated, "userdeactivated": kindDeactivated, "userdeleted": kindDeactivated,
	"useremailchanged": kindEmailChanged, "userupdated": kindUpdated,
}

// newTypes lets a list replace the standard type of its kind, and take the name
// of any other. No list replaces user.deleted by leaving it out.
func newTypes(c Config) (types, error) {
	t, flags := types{}, map[kind]string{}
	standard := []string{typeDeleted, TypeUpdated}
	var errs []error
	for _, list := range []struct {
		kind  kind
		flag  string
		names []string
	}{
		{kindCreated, "--created-types", c.CreatedTypes},
		{kindDeactivated, "--deactivated-types", c.DeactivatedTypes},
		{kindEmailChanged, "--email-changed-types", c.EmailChangedTypes},
	} {
		flags[list.kind] = list.flag
		if len(list.names) == 0 {
			standard = append(standard, list.kind.standardName())
		}
		for _, name := range list.names {
			folded := string(fold(nil, name))
			switch other, taken := t[folded]; {
			case folded == "" || len(name) > maxType:
				errs = append(errs, fmt.Errorf("%s: a type needs a letter or digit, and at most %d bytes", list.flag, maxType))
			case taken && other != list.kind:
				errs = append(errs, fmt.Errorf("%s: %q is also among %s", list.flag, name, flags[other]))
			default:
				t[folded], t[name] = list.kind, list.kind
			}
		}
	}
	for _, name := range standard {
		if folded := string(fold(nil, name)); t[folded] == kindUnstated {
			t[folded], t[name] = standardTypes[folded], standardTypes[folded]
		}
	}
	return t, errors.Join(errs...)
}

// fold appends name's letters and digits to dst, in lower case.
func fold(dst []byte, name string) []byte {
	for _, r := range name {
		switch {
		case 'a' <= r && r <= 'z':
			dst = append(dst, byte(r))
		case r != '.' && (unicode.IsLetter(r) || unicode.IsDigit(r)):
			dst = utf8.AppendRune(dst, unicode.ToLower(r))
		}
	}
	return dst
}

func (t types) of(name []byte) kind {
	if k, ok := t[string(name)]; ok {
		return k
	}
	if len(bytes.TrimSpace(name)) == 0 {
		return kindUnstated
	}
	if len(name) <= maxType {
		var buf [maxType]byte
		if k, ok := t[string(fold(buf[:0], view(name)))]; ok {
			return k
		}
	}
	return kindOther
}

// ofQualified looks past a CloudEvent's reverse-DNS prefix, or an Avro namespace.
func (t types) ofQualified(name []byte) kind {
	k := t.of(name)
	for k == kindOther && len(name) <= maxType {
		_, name, _ = bytes.Cut(name, []byte("."))
		if k = t.of(name); k == kindUnstated {
			return kindOther
		}
	}
	return k
}

// ofTopic finds the longest type that a topic's name ends in. A site's own
// type must start a word there: "unsubscribed" does not end in "subscribed".
func (t types) ofTopic(topic string) kind {
	previous := '.'
	for i, r := range topic {
		suffix := fold(nil, topic[i:])
		startsWord := !unicode.IsLetter(previous) || unicode.IsLower(previous) && unicode.IsUpper(r)
		standard, isStandard := standardTypes[string(suffix)]
		if k, ok := t[string(suffix)]; ok && (startsWord || isStandard) {
			return k
		}
		if isStandard {
			return standard
		}
		previous = r
	}
	return kindUnstated
}

func (d *Decoder) topicKind(topic string) kind {
	const maxTopics = 1024
	k, ok := d.topics[topic]
	if !ok {
		if len(d.topics) >= maxTopics {
			clear(d.topics)
		}
		k = d.format.types.ofTopic(topic)
		d.topics[strings.Clone(topic)] = k
	}
	return k
}
