package settings

import (
	"strings"

	"github.com/spf13/pflag"

	"connectsync/worker/event"
)

// SourceNames returns the values of --source.
func SourceNames() (names []string) {
	for _, source := range event.Sources() {
		names = append(names, source.Name)
	}
	return names
}

func (s *Settings) eventFlags(f *pflag.FlagSet) {
	e := &s.worker.Events
	f.StringVar(&e.Source, "source", "", "service whose events to read with a built-in mapping: "+strings.Join(SourceNames(), ", "))
	f.StringVar(&e.Mapping, "mapping", "", "file with a jq program that turns a record into standard events")
	f.StringVar(&e.Format, "event-format", "auto", "shape of the events: auto, json, cloudevents, debezium or rows")
	f.StringVar(&e.Fields.Type, "field-type", "", "path of the field that holds the event's type, such as meta.kind")
	f.StringVar(&e.Fields.Email, "field-email", "", "path of the field that holds the email address, such as data.user.email")
	f.StringVar(&e.Fields.EmailHash, "field-email-hash", "", "path of the field that holds an address that is already hashed")
	f.StringVar(&e.Fields.PreviousEmail, "field-previous-email", "", "path of the field that holds the user's former address")
	f.StringVar(&e.Fields.UserID, "field-user-id", "", "path of the field that holds the user's ID")
	f.StringVar(&e.Fields.AccountURL, "field-account-url", "", "path of the field that holds the account's URL")
	f.StringVar(&e.Fields.OccurredAt, "field-occurred-at", "", "path of the field that holds the event's time")
	f.StringVar(&e.PhoneField, "field-phone", "", "path of the field that holds the user's phone number")
	f.StringVar(&e.ConsentField, "field-consent", "", "path of the field that holds the user's consent, as true or false")
	f.StringVar(&e.TypeHeader, "type-header", "", "name of the record header that holds the event's type")
	f.Var(list{&e.CreatedTypes}, "created-types", "your event types that mean a signup")
	f.Var(list{&e.DeactivatedTypes}, "deactivated-types", "your event types that mean a deactivation")
	f.Var(list{&e.EmailChangedTypes}, "email-changed-types", "your event types that mean a change of address")
	f.StringVar(&e.AccountURLTemplate, "account-url-template", "", "URL to send for an account whose event has none; {user_id} stands for its ID")
	f.StringVar(&e.TimeFormat, "time-format", "auto", "how the events' times are written: auto, rfc3339, seconds, milliseconds or microseconds")
	f.Var(conditions{&e.SoftDeleteField}, "soft-delete-field", "column that marks a row as deleted, or column=value; if you name several, any one of them is enough")
	f.Var(list{&e.RowID}, "row-id", "columns that, with the topic, tell a table's rows apart where its key does not; needs --directory")
	f.StringVar(&e.Order, "event-order", "auto", "what orders one partition's events: log, time (needs --directory), or auto for what the mapping says")
	f.StringVar(&e.Registry.URL, "schema-registry-url", "", "URL of a Confluent Schema Registry, for Avro or JSON records that name a schema")
	f.StringVar(&e.Registry.Username, "schema-registry-username", "", "user name for the schema registry")
}

// conditions is a comma-separated setting to which each use of its flag adds.
type conditions struct{ text *string }

func (c conditions) String() string { return *c.text }
func (conditions) Type() string     { return "list" }

func (c conditions) Set(value string) error {
	*c.text = strings.Trim(*c.text+","+value, ",")
	return nil
}
