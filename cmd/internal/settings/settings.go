// Package settings reads connectsync's settings from flags, variables and files.
package settings

import (
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"sync"

	"github.com/spf13/pflag"

	"connectsync/cmd/internal/plainhttp"
	"connectsync/worker"
	"connectsync/worker/audience"
	"connectsync/worker/destination"
)

// Settings holds every setting. Its fields are final once Load has run.
type Settings struct {
	// Groups lists the flags, for help and for binding to a command.
	Groups []Group
	Listen string
	HTTP   plainhttp.Policy

	getenv    func(string) string
	all       *pflag.FlagSet
	worker    worker.Config
	api       apiSettings
	audiences func() (*audience.List, error)
	tls       tlsSettings
	sasl      saslSettings

	configFile, logLevel, logFormat string
}

// Group is the flags of one subject.
type Group struct {
	Name  string
	Flags *pflag.FlagSet
}

// The names of the groups.
const (
	Kafka       = "Kafka"
	Destination = "Destination"
	Delivery    = "Delivery"
	Events      = "Event"
	Process     = "Process"
)

// New returns the defaults.
func New(getenv func(string) string) *Settings {
	s := &Settings{getenv: getenv, worker: worker.DefaultConfig(destination.Info{}), all: pflag.NewFlagSet("", pflag.ContinueOnError)}
	s.audiences = sync.OnceValues(s.readAudiences)
	for _, g := range []struct {
		name   string
		define func(*pflag.FlagSet)
	}{{Kafka, s.kafkaFlags}, {Destination, s.destinationFlags}, {Delivery, s.deliveryFlags}, {Events, s.eventFlags}, {Process, s.processFlags}} {
		flags := pflag.NewFlagSet(g.name, pflag.ContinueOnError)
		flags.SortFlags = false
		g.define(flags)
		s.all.AddFlagSet(flags)
		s.Groups = append(s.Groups, Group{g.name, flags})
	}
	return s
}

// IsSet reports whether a flag, a variable or the file has given the setting.
func (s *Settings) IsSet(flag string) bool { return s.all.Changed(flag) }

// Prefer changes the default of a text setting.
func (s *Settings) Prefer(flag, value string) {
	if !s.IsSet(flag) {
		_ = s.all.Lookup(flag).Value.Set(value) // text cannot be refused
	}
}

var flagName = regexp.MustCompile(`--[a-z][a-z-]*[a-z]`)

// NameVariables adds the variable to the first setting on each line of a message, unless it is in a quoted command.
func (s *Settings) NameVariables(message string) string {
	lines := strings.Split(message, "\n")
	for i, line := range lines {
		if at := flagName.FindStringIndex(line); at != nil && s.all.Lookup(line[at[0]+2:at[1]]) != nil && strings.Count(line[:at[0]], "`")%2 == 0 {
			lines[i] = fmt.Sprintf("%s (%s)%s", line[:at[1]], Variable(line[at[0]+2:at[1]]), line[at[1]:])
		}
	}
	return strings.Join(lines, "\n")
}

// Worker returns the worker's configuration, less its telemetry. It warns of
// credentials that would travel unencrypted.
func (s *Settings) Worker(d destination.Destination, log *slog.Logger) (worker.Config, error) {
	cfg, defaults := s.worker, worker.DefaultConfig(d.Info())
	var listErr error
	cfg.Audiences, listErr = s.Audiences()
	cfg.Destination, cfg.Consent = d, worker.Consent(strings.ToLower(string(cfg.Consent)))
	cfg.Events = cfg.EventConfig()
	if !s.IsSet("batch-size") {
		cfg.BatchSize = defaults.BatchSize
	}
	if !s.IsSet("batch-wait") {
		cfg.BatchWait = defaults.BatchWait
	}
	if !s.IsSet("max-in-flight") {
		cfg.MaxInFlight = defaults.MaxInFlight
	}
	var tlsErr, saslErr error
	cfg.TLS, tlsErr = s.tlsConfig()
	cfg.SASL, saslErr = s.saslMechanism(log)
	s.warnIfUnencrypted(&cfg, log)
	password, passwordErr := s.Secret(SchemaRegistryPassword)
	cfg.Events.Registry.Password = password.Reveal
	return cfg, errors.Join(listErr, tlsErr, saslErr, passwordErr)
}

// Logging returns the log's level, and whether it is JSON.
func (s *Settings) Logging() (level slog.Level, json bool, err error) {
	if level.UnmarshalText([]byte(s.logLevel)) != nil {
		return 0, false, fmt.Errorf("--log-level is %q, but must be debug, info, warn or error", s.logLevel)
	}
	switch strings.ToLower(s.logFormat) {
	case "json":
		return level, true, nil
	case "text", "":
		return level, false, nil
	}
	return 0, false, fmt.Errorf("--log-format is %q, but must be json or text", s.logFormat)
}

// list is a comma-separated setting. Unlike pflag's own, it trims its items
// and gives quotes no meaning.
type list struct{ items *[]string }

func (l list) String() string { return strings.Join(*l.items, ",") }
func (list) Type() string     { return "list" }

func (l list) Set(value string) error {
	*l.items = nil
	for item := range strings.SplitSeq(value, ",") {
		if item = strings.TrimSpace(item); item != "" {
			*l.items = append(*l.items, item)
		}
	}
	return nil
}
