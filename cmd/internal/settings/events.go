package settings

import "github.com/spf13/pflag"

func (s *Settings) eventFlags(f *pflag.FlagSet) {
	e := &s.worker.Events
	f.StringVar(&e.Format, "event-format", "auto", "auto, json, cloudevents or debezium")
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
	f.StringVar(&e.SoftDeleteField, "soft-delete-field", "", "Debezium column that marks a deleted row, or column=value")
	f.StringVar(&e.Registry.URL, "schema-registry-url", "", "Confluent Schema Registry, for framed Avro and JSON")
	f.StringVar(&e.Registry.Username, "schema-registry-username", "", "its user")
}
