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
	f.BoolVar(&c.CreateTopics, "create-topics", c.CreateTopics, "create the worker's own topics where missing")
	f.DurationVar(&c.DeadLetterRetention, "dead-letter-retention", c.DeadLetterRetention, "retention that a new dead-letter topic gets")
	f.BoolVar(&c.Directory, "directory", false, "remember accounts, so that a deletion needs only a user ID; adds the topics <group>.directory and <group>.requests")
	f.StringVar(&c.StateDir, "state-dir", "", "folder for the directory's local cache (default: the user's cache folder, else a temporary one)")
	f.DurationVar(&c.DirectoryRetention, "directory-retention", c.DirectoryRetention, "how long the directory remembers someone who left, once their removal is confirmed")
	f.BoolVar(&c.RebuildDirectory, "rebuild-directory", false, "start a new directory if the group's was lost")
	f.BoolVar(&c.AbandonDirectory, "abandon-directory", false, "run without the directory although it owes calls or bars addresses")
	f.IntVar(&c.Lanes, "lanes", 0, "units of ownership; 1 keeps order for events with no key (default: from the topics)")
	f.DurationVar(&c.SessionTimeout, "session-timeout", c.SessionTimeout, "silence after which the group gives a worker's lanes away")
	f.BoolVar(&k.tls, "kafka-tls", false, "use TLS; any of the three files implies it")
	f.StringVar(&k.caFile, "kafka-tls-ca-file", "", "PEM authorities to trust (default: the system's)")
	f.StringVar(&k.certFile, "kafka-tls-cert-file", "", "PEM client certificate, for mutual TLS")
	f.StringVar(&k.keyFile, "kafka-tls-key-file", "", "its PEM key")
	f.StringVar(&k.mechanism, "kafka-sasl-mechanism", "", "plain, scram-sha-256 or scram-sha-512")
	f.StringVar(&k.username, "kafka-sasl-username", "", "SASL user")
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
	f.DurationVar(&c.LateCallWindow, "late-call-window", 0, "how long Facebook may still act on a call that got no answer (default: the API timeout, but at least 30s)")
	f.IntVar(&c.OrderMemory, "order-memory", c.OrderMemory, "recent events of each kind to remember, to catch late ones")
}

func (s *Settings) processFlags(f *pflag.FlagSet) {
	f.StringVar(&s.Listen, "listen", ":8080", "address of /livez, /readyz and /metrics")
	f.DurationVar(&s.worker.ShutdownTimeout, "shutdown-timeout", s.worker.ShutdownTimeout, "limit on the drain after SIGTERM")
	f.StringVar(&s.logLevel, "log-level", "info", "debug, info, warn or error")
	f.StringVar(&s.logFormat, "log-format", "", "json or text (default json for run and simulate, else text)")
}
