package settings

import (
	"strings"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"
)

// Get returns a setting as text.
func (s *Settings) Get(flag string) string { return s.all.Lookup(flag).Value.String() }

// Set gives a setting, as its flag would.
func (s *Settings) Set(flag, value string) error { return set(s.all.Lookup(flag), value) }

// MayHoldSecret reports whether a setting is a URL with a user or a query.
func MayHoldSecret(f *pflag.Flag) bool {
	return strings.HasSuffix(f.Name, "-url") && strings.ContainsAny(f.Value.String(), "@?")
}

// File returns the settings that were given as a configuration file, each below
// its help. It names those that it leaves out because they may hold a secret.
func (s *Settings) File() (content []byte, omitted []string, err error) {
	file := yaml.Node{Kind: yaml.MappingNode}
	for _, group := range s.Groups {
		group.Flags.VisitAll(func(f *pflag.Flag) {
			switch {
			case !f.Changed || f.Name == "config":
			case MayHoldSecret(f):
				omitted = append(omitted, f.Name)
			default:
				value := &yaml.Node{Kind: yaml.ScalarNode, Value: f.Value.String()}
				if t := f.Value.Type(); t == "string" || t == "list" {
					value.Tag = "!!str"
				}
				comment := strings.ToUpper(f.Usage[:1]) + f.Usage[1:] + "."
				file.Content = append(file.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: f.Name, HeadComment: comment}, value)
			}
		})
	}
	content, err = yaml.Marshal(&file)
	header := "# Secrets are never in this file. Give Meta's token in " + AccessToken + ",\n# or name its file in " + AccessToken + "_FILE.\n\n"
	return append([]byte(header), content...), omitted, err
}
