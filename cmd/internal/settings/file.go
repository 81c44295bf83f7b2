package settings

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"
)

const maxFileBytes = 1 << 20

// loadFile sets the flags that are still unset from a YAML file. Values are
// taken as they are written, so that a long ID keeps its digits.
func loadFile(path string, flags *pflag.FlagSet, known []string) error {
	pairs, err := readMapping(path)
	if err != nil {
		return fmt.Errorf("--config: %w", err)
	}
	var errs []error
	seen := map[string]bool{}
	for pair := range slices.Chunk(pairs, 2) {
		key := pair[0].Value
		values, err := scalars(pair[1])
		switch f := flags.Lookup(key); {
		case !slices.Contains(known, key) || key == "config":
			err = unknownKey(key, known)
		case seen[key]:
			err = fmt.Errorf("%s is given twice", key)
		case err != nil:
			err = fmt.Errorf("%s %w", key, err)
		case f == nil || f.Changed || len(values) == 0:
		case f.Value.Type() == "list":
			err = set(f, strings.Join(values, ","))
		case len(values) > 1 && !strings.HasPrefix(f.Value.Type(), "stringS") && !strings.HasPrefix(f.Value.Type(), "stringA"):
			err = fmt.Errorf("%s takes one value, not a list", key)
		default:
			for _, value := range values {
				err = errors.Join(err, set(f, value))
			}
		}
		seen[key] = true
		if err != nil {
			errs = append(errs, fmt.Errorf("%s, line %d: %w", path, pair[0].Line, err))
		}
	}
	return errors.Join(errs...)
}

var yamlLine = regexp.MustCompile(`line \d+`)

// readMapping returns the keys and values of a file, in turn. Its errors quote
// nothing, as the file may be a secret's, named by mistake.
func readMapping(path string) ([]*yaml.Node, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	content := &io.LimitedReader{R: file, N: maxFileBytes + 1}
	decoder := yaml.NewDecoder(content)
	var document yaml.Node
	err = decoder.Decode(&document)
	switch single := err != nil || errors.Is(decoder.Decode(new(yaml.Node)), io.EOF); {
	case content.N == 0:
		return nil, fmt.Errorf("%s is larger than %d bytes", path, maxFileBytes)
	case errors.Is(err, io.EOF):
		return nil, nil
	case err != nil:
		return nil, errors.New(strings.TrimSuffix(path+" is not valid YAML in UTF-8 or UTF-16: "+yamlLine.FindString(err.Error()), ": "))
	case !single || document.Content[0].Kind != yaml.MappingNode:
		return nil, fmt.Errorf("%s must be one YAML document of settings, such as batch-wait: 5s", path)
	}
	return document.Content[0].Content, nil
}

// scalars returns a value or the items of a list, less any that is empty.
func scalars(node *yaml.Node) (values []string, err error) {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	items := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		items = node.Content
	}
	for _, item := range items {
		if item.Kind != yaml.ScalarNode {
			return nil, errors.New("must be a value or a list of values; put text with { or [ in quotes")
		}
		if value := strings.TrimSpace(item.Value); value != "" && item.Tag != "!!null" {
			values = append(values, value)
		}
	}
	return values, nil
}

func unknownKey(key string, known []string) error {
	if variable := strings.TrimSuffix(Variable(key), "_FILE"); slices.Contains(Secrets, variable) {
		return fmt.Errorf("%q is a secret, which comes only from %s or %[2]s_FILE", key, variable)
	}
	return fmt.Errorf("%q is no setting; the nearest is %s", key, nearest(key, slices.DeleteFunc(slices.Clone(known), func(name string) bool { return name == "config" })))
}
