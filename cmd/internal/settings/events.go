package settings

import (
	"strings"

	"github.com/spf13/pflag"

	"connectsync/worker/event"
)

func (s *Settings) eventFlags(f *pflag.FlagSet) {
	e := &s.worker.Events
	var sources []string
	for _, source := range event.Sources() {
		sources = append(sources, source.Name)
	}
	f.StringVar(&e.Source, "source", "", "built-in mapping: "+strings.Join(sources, ", "))
	f.StringVar(&e.Mapping, "mapping", "", "file with a jq program that turns a record into standard events")
	f.StringVar(&e.Format, "event-format", "auto", "auto, json, cloudevents, debezium or rows")
	f.StringVar(&e.Fields.Type, "field-type", "", "path of the type, such as meta.kind")
	f.StringVar(&e.Fields.Email, "field-email", "", "path of the address, such as data.user.email")
	f.StringVar(&e.Fields.EmailHash, "field-email-hash", "", "path of a ready hash")
	f.StringVar(&e.Fields.PreviousEmail, "field-previous-email", "", "path of the address that a user gave up")
	f.StringVar(&e.Fields.UserID, "field-user-id", "", "path of the user's ID")
	f.StringVar(&e.Fields.AccountURL, "field-account-url", "", "path of the account's URL")
	f.StringVar(&e.Fields.OccurredAt, "field-occurred-at", "", "path of the event's time")
	f.StringVar(&e.TypeHeader, "type-header", "", "record header that holds the type")
	f.Var(list{&e.CreatedTypes}, "created-types", "the site's own types for a signup")
	f.Var(list{&e.DeactivatedTypes}, "deactivated-types", "the site's own types for a deactivation")
	f.Var(list{&e.EmailChangedTypes}, "email-changed-types", "the site's own types for a change of address")
	f.StringVar(&e.AccountURLTemplate, "account-url-template", "", "URL with {user_id}, for accounts that have none")
	f.StringVar(&e.TimeFormat, "time-format", "auto", "auto, rfc3339, seconds, milliseconds or microseconds")
	f.Var(conditions{&e.SoftDeleteField}, "soft-delete-field", "column that marks a deleted row, or column=value; of several, any one is enough")
	f.StringVar(&e.Registry.URL, "schema-registry-url", "", "Confluent Schema Registry, for framed Avro and JSON")
	f.StringVar(&e.Registry.Username, "schema-registry-username", "", "its user")
}

// conditions is a comma-separated setting to which each use of its flag adds.
type conditions struct{ text *string }

func (c conditions) String() string { return *c.text }
func (conditions) Type() string     { return "list" }

func (c conditions) Set(value string) error {
	*c.text = strings.Trim(*c.text+","+value, ",")
	return nil
}
