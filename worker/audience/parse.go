package audience

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"connectsync/worker/event"
)

// MaxBytes is the size of the largest list.
const MaxBytes = 1 << 20

var (
	yamlLine     = regexp.MustCompile(`line \d+`)
	audienceName = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN ._+&/()-]{0,63}$`)
	audienceID   = regexp.MustCompile(`^\d{1,32}$`)
)

// parser collects every fault of a list.
type parser struct {
	List
	errs []error
}

func (p *parser) failf(at *yaml.Node, format string, args ...any) {
	p.errs = append(p.errs, fmt.Errorf("line %d: %s", at.Line, fmt.Sprintf(format, args...)))
}

// Parse reads a list from YAML. Its error has a line for each fault, which says where that is.
//
//	traits: [plan, country]
//	audiences:
//	  - {name: everyone, id: "777"}
//	  - {name: paying, id: "778", when: '.plan == "pro"'}
func Parse(text []byte) (*List, error) {
	if len(text) > MaxBytes {
		return nil, fmt.Errorf("it is larger than %d bytes", MaxBytes)
	}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var document yaml.Node
	switch err := decoder.Decode(&document); {
	case errors.Is(err, io.EOF):
		return nil, errors.New("it is empty")
	case err != nil:
		return nil, errors.New(strings.TrimPrefix(yamlLine.FindString(err.Error())+": it is not valid YAML in UTF-8 or UTF-16", ": "))
	case !errors.Is(decoder.Decode(new(yaml.Node)), io.EOF):
		return nil, errors.New("it must be one YAML document")
	}
	p, root := new(parser), document.Content[0]
	fields := p.fields(root, "traits", "audiences")
	if traits := fields["traits"]; traits != nil {
		p.readTraits(traits)
	}
	switch list := fields["audiences"]; {
	case list == nil && len(p.errs) > 0:
	case list == nil || list.Kind != yaml.SequenceNode || len(list.Content) == 0:
		p.failf(root, "audiences must be a list of at least one, each with a name and an id")
	case len(list.Content) > Max:
		p.failf(list.Content[Max], "there are %d audiences, and the limit is %d", len(list.Content), Max)
	default:
		for _, item := range list.Content {
			p.readAudience(item)
		}
	}
	if len(p.errs) > 0 {
		return nil, errors.Join(p.errs...)
	}
	return &p.List, nil
}

func resolved(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// fields returns the values of a mapping that may have only these keys.
func (p *parser) fields(node *yaml.Node, keys ...string) map[string]*yaml.Node {
	found := map[string]*yaml.Node{}
	if resolved(node).Kind != yaml.MappingNode {
		p.failf(node, "want the keys %s", strings.Join(keys, ", "))
		return nil
	}
	for pair := range slices.Chunk(resolved(node).Content, 2) {
		switch key := pair[0].Value; {
		case !slices.Contains(keys, key):
			p.failf(pair[0], "the key %.40q is unknown; want %s", key, strings.Join(keys, ", "))
		case found[key] != nil:
			p.failf(pair[0], "the key %s is given twice", key)
		default:
			found[key] = resolved(pair[1])
		}
	}
	return found
}

func (p *parser) readTraits(node *yaml.Node) {
	add := func(name, path *yaml.Node) {
		t := event.Trait{Name: resolved(name).Value, Path: resolved(path).Value}
		if path.Tag == "!!null" {
			t.Path = t.Name
		}
		switch err := t.Check(); {
		case err != nil:
			p.failf(name, "%v", err)
		case slices.ContainsFunc(p.traits, func(other event.Trait) bool { return other.Name == t.Name }):
			p.failf(name, "the trait %s is listed twice", t.Name)
		case len(p.traits) == event.MaxTraits:
			p.failf(name, "there are more traits than the limit of %d", event.MaxTraits)
		}
		p.traits = append(p.traits, t)
	}
	addPairs := func(mapping *yaml.Node) {
		for pair := range slices.Chunk(mapping.Content, 2) {
			add(pair[0], pair[1])
		}
	}
	switch {
	case node.Kind == yaml.MappingNode:
		addPairs(node)
	case node.Kind == yaml.SequenceNode:
		for _, item := range node.Content {
			if item.Kind == yaml.MappingNode {
				addPairs(item)
			} else {
				add(item, item)
			}
		}
	case node.Tag != "!!null":
		p.failf(node, "traits must be a list of names, or a map from name to path")
	}
}

func (p *parser) readAudience(node *yaml.Node) {
	fields := p.fields(node, "name", "id", "when")
	if fields == nil {
		return
	}
	text := func(key string) string {
		if value := fields[key]; value != nil && value.Tag != "!!null" {
			return strings.TrimSpace(value.Value)
		}
		return ""
	}
	a := Audience{Name: text("name"), ID: text("id"), When: text("when")}
	switch {
	case !audienceName.MatchString(a.Name):
		p.failf(node, "an audience needs a name of up to 64 letters, digits, spaces and ._+&/()-")
	case !audienceID.MatchString(a.ID):
		p.failf(node, "audience %s needs an id of digits; `connectsync audiences list` shows them", a.Name)
	case slices.ContainsFunc(p.audiences, func(other Audience) bool { return other.ID == a.ID }):
		p.failf(fields["id"], "the id %s is listed twice", a.ID)
	case slices.ContainsFunc(p.audiences, func(other Audience) bool { return other.Name == a.Name }):
		p.failf(fields["name"], "the name %s is listed twice", a.Name)
	}
	if when := fields["when"]; when != nil && a.When == "" {
		// It may be a template's missing value, which must not put everyone in.
		p.failf(when, "the rule of %s is empty, or is no text: put it in quotes, or leave the key out for everyone", a.Name)
	} else if when != nil {
		var err error
		if a.rule, err = compileRule(a.When, p.traits); err != nil {
			p.failf(when, "the rule of %s: %s", a.Name, strings.ReplaceAll(err.Error(), "\n", "; "))
		}
	}
	p.audiences = append(p.audiences, a)
}
