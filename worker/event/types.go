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
)

// maxType bounds the work spent on a type; a longer one is another type.
const maxType = 255

// types maps type names to their meaning: folded, and also as configured, which
// spares most events the folding.
type types map[string]kind

var standardTypes = types{"usercreated": kindCreated, "userdeactivated": kindDeactivated, "useremailchanged": kindEmailChanged}

func newTypes(c Config) (types, error) {
	t, flags := types{}, map[kind]string{}
	var errs []error
	for _, list := range []struct {
		kind           kind
		flag, standard string
		names          []string
	}{
		{kindCreated, "--created-types", "user.created", c.CreatedTypes},
		{kindDeactivated, "--deactivated-types", "user.deactivated", c.DeactivatedTypes},
		{kindEmailChanged, "--email-changed-types", "user.email_changed", c.EmailChangedTypes},
	} {
		flags[list.kind] = list.flag
		if len(list.names) == 0 {
			list.names = []string{list.standard}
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
		var buf [64]byte
		if k, ok := t[string(fold(buf[:0], view(name)))]; ok {
			return k
		}
	}
	return kindOther
}

// ofCloudEvent looks past the reverse-DNS prefix that CloudEvents recommends.
func (t types) ofCloudEvent(name []byte) kind {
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
		if k, ok := t[string(suffix)]; ok && startsWord {
			return k
		}
		if k, ok := standardTypes[string(suffix)]; ok {
			return k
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
