package settings

import "github.com/spf13/pflag"

// The defaults are those of worker.DefaultConfig. A test keeps
// docs/configuration.md in step with these definitions.

func (s *Settings) kafkaFlags(f *pflag.FlagSet) {
	c, k := &s.worker, &s.kafka
	f.Var(list{&c.Brokers}, "brokers", "Kafka brokers, as host:port")
	f.StringVar(&c.Group, "group", c.Group, "consumer group; a new one starts at the earliest offset")
	f.Var(list{&c.Topics}, "topics", "event topics: one mixed topic, or several")
	f.StringVar(&c.RetryTopic, "retry-topic", "", "topic of the pending retries (default <group>.retry)")
	f.StringVar(&c.DeadLetterTopic, "dead-letter-topic", "", "topic of what is set aside (default <group>.dead)")
	f.BoolVar(&c.CreateTopics, "create-topics", c.CreateTopics, "create those two where missing")
	f.DurationVar(&c.DeadLetterRetention, "dead-letter-retention", c.DeadLetterRetention, "retention that a new dead-letter topic gets")
	f.IntVar(&c.Lanes, "lanes", 0, "units of ownership; 1 keeps order for events with no key (default: from the topics)")
	f.DurationVar(&c.SessionTimeout, "session-timeout", c.SessionTimeout, "silence after which the group gives a worker's lanes away")
	f.BoolVar(&k.tls, "kafka-tls", false, "use TLS; any of the three files implies it")
	f.StringVar(&k.caFile, "kafka-tls-ca-file", "", "PEM authorities to trust (default: the system's)")
	f.StringVar(&k.certFile, "kafka-tls-cert-file", "", "PEM client certificate, for mutual TLS")
	f.StringVar(&k.keyFile, "kafka-tls-key-file", "", "its PEM key")
	f.StringVar(&k.mechanism, "kafka-sasl-mechanism", "", "plain, scram-sha-256 or scram-sha-512")
	f.StringVar(&k.username, "kafka-sasl-username", "", "SASL user")
}

func (s *Settings) destinationFlags(f *pflag.FlagSet) {
	c, a := &s.worker, &s.api
	f.StringVar(&a.destination, "destination", "connect", "connect or audiences")
	f.StringVar(&a.url, "api-url", "", "URL of restserver.php, or the Graph base with its version")
	f.BoolVar(&a.allowHTTP, "allow-http", false, "allow plain HTTP to hosts other than loopback")
	f.StringVar(&a.key, "api-key", "", "the application's key (connect)")
	f.StringVar(&a.format, "api-format", "json", "json or xml (connect)")
	f.StringVar(&a.audienceID, "audience-id", "", "the Custom Audience's ID (audiences)")
	f.BoolVar(&a.limitedDataUse, "limited-data-use", false, "mark added rows for Limited Data Use (audiences)")
	f.DurationVar(&c.CallTimeout, "api-timeout", c.CallTimeout, "limit on one call")
}

func (s *Settings) deliveryFlags(f *pflag.FlagSet) {
	c := &s.worker
	f.IntVar(&c.BatchSize, "batch-size", 0, "accounts in a call (default and most: 1000 for connect, 10000 for audiences)")
	f.DurationVar(&c.BatchWait, "batch-wait", 0, "longest wait of a batch's first event (default 1s for connect, 30s for audiences)")
	f.IntVar(&c.MaxInFlight, "max-in-flight", 0, "calls under way at once (default 4 for connect, 1 for audiences)")
	f.Float64Var(&c.MaxCallsPerSecond, "max-calls-per-second", 0, "cap for each worker; may be a fraction (default: none)")
	f.DurationVar(&c.RetryInitial, "retry-initial", c.RetryInitial, "first retry delay, and first pause of an outage")
	f.DurationVar(&c.RetryMax, "retry-max", c.RetryMax, "longest retry delay")
	f.IntVar(&c.RetryAttempts, "retry-attempts", c.RetryAttempts, "sends of one hash before it becomes a dead letter")
	f.IntVar(&c.MaxPending, "max-pending", c.MaxPending, "pending retries at which a worker stops reading")
	f.IntVar(&c.OrderMemory, "order-memory", c.OrderMemory, "recent events of each kind to remember, to catch late ones")
}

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

func (s *Settings) processFlags(f *pflag.FlagSet) {
	f.StringVar(&s.Listen, "listen", ":8080", "address of /livez, /readyz and /metrics")
	f.DurationVar(&s.worker.ShutdownTimeout, "shutdown-timeout", s.worker.ShutdownTimeout, "limit on the drain after SIGTERM")
	f.StringVar(&s.logLevel, "log-level", "info", "debug, info, warn or error")
	f.StringVar(&s.logFormat, "log-format", "", "json or text (default json for run and simulate, else text)")
}
