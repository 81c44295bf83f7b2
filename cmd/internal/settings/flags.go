package settings

import "github.com/spf13/pflag"

// The defaults are those of worker.DefaultConfig. A test keeps
// docs/configuration.md in step with these definitions.

func (s *Settings) kafkaFlags(f *pflag.FlagSet) {
	c, k := &s.worker, &s.sasl
	f.Var(list{&c.Brokers}, "brokers", "addresses of the Kafka brokers, each as host:port")
	f.StringVar(&c.Group, "group", c.Group, "name of the consumer group; a new group starts at the earliest offset")
	f.Var(list{&c.Topics}, "topics", "topics to read events from: one with every kind of event, or several")
	f.StringVar(&c.RetryTopic, "retry-topic", "", "topic in which the worker keeps its pending retries (default <group>.retry)")
	f.StringVar(&c.DeadLetterTopic, "dead-letter-topic", "", "topic for events that cannot be read or delivered (default <group>.dead)")
	f.BoolVar(&c.CreateTopics, "create-topics", c.CreateTopics, "create the worker's own topics if they are missing")
	f.DurationVar(&c.DeadLetterRetention, "dead-letter-retention", c.DeadLetterRetention, "how long dead letters are kept; applies when the worker creates their topic")
	f.BoolVar(&c.Directory, "directory", false, "remember accounts, so that a deletion needs only a user ID; adds the topics <group>.directory and <group>.requests")
	f.StringVar(&c.StateDir, "state-dir", "", "folder for the directory's local cache (default: the user's cache folder, else a temporary one)")
	f.DurationVar(&c.DirectoryRetention, "directory-retention", c.DirectoryRetention, "how long the directory remembers someone who left, once their removal is confirmed")
	f.BoolVar(&c.RebuildDirectory, "rebuild-directory", false, "start a new directory if the group's directory was lost")
	f.BoolVar(&c.AbandonDirectory, "abandon-directory", false, "run without the directory, even though it has calls still to make or keeps people out")
	f.IntVar(&c.Lanes, "lanes", 0, "how many groups of partitions the workers share out; use 1 if your events have no key (default: from the topics' partition counts)")
	f.DurationVar(&c.SessionTimeout, "session-timeout", c.SessionTimeout, "how long a worker may be silent before the group gives its partitions to others")
	f.BoolVar(&s.tls.on, "kafka-tls", false, "connect with TLS; any of the three TLS files, or aws-msk-iam, turns it on too")
	f.StringVar(&s.tls.caFile, "kafka-tls-ca-file", "", "PEM file of the certificate authorities to trust for the brokers (default: the system's)")
	f.StringVar(&s.tls.certFile, "kafka-tls-cert-file", "", "PEM file of the client's certificate, for mutual TLS")
	f.StringVar(&s.tls.keyFile, "kafka-tls-key-file", "", "PEM file of the client certificate's private key")
	f.StringVar(&k.mechanism, "kafka-sasl-mechanism", "", "how to sign in: plain, scram-sha-256, scram-sha-512, oauthbearer or aws-msk-iam")
	f.StringVar(&k.username, "kafka-sasl-username", "", "user name, for plain and scram")
	f.StringVar(&k.client.TokenURL, "kafka-oauth-token-url", "", "URL of the OAuth token endpoint, for oauthbearer")
	f.StringVar(&k.client.ID, "kafka-oauth-client-id", "", "client ID to present to the token endpoint")
	f.Var(list{&k.client.Scopes}, "kafka-oauth-scope", "scopes to ask the token endpoint for")
	f.StringVar(&k.client.Audience, "kafka-oauth-audience", "", "audience to ask the token endpoint for, if it needs one")
	f.StringVar(&k.caFile, "kafka-oauth-ca-file", "", "PEM file of the certificate authorities to trust for the token endpoint (default: the system's)")
	f.Var(list{&k.extensions}, "kafka-oauth-extensions", "SASL extensions to send with the token, each as name=value")
	f.StringVar(&k.region, "kafka-aws-region", "", "the cluster's region, for aws-msk-iam (default: from the brokers' names, else AWS_REGION)")
}

func (s *Settings) deliveryFlags(f *pflag.FlagSet) {
	c := &s.worker
	f.IntVar(&c.BatchSize, "batch-size", 0, "most accounts to send in one call (default and limit: 1000 for connect, 10000 for audiences)")
	f.DurationVar(&c.BatchWait, "batch-wait", 0, "how long an event may wait for its batch to fill (default 1s for connect, 30s for audiences)")
	f.IntVar(&c.MaxInFlight, "max-in-flight", 0, "how many calls may be under way at once (default 4 for connect, 1 for audiences)")
	f.Float64Var(&c.MaxCallsPerSecond, "max-calls-per-second", 0, "most calls that each worker makes in a second; may be a fraction (default: no limit)")
	f.DurationVar(&c.RetryInitial, "retry-initial", c.RetryInitial, "delay before the first retry, and the first pause in an outage; both then double")
	f.DurationVar(&c.RetryMax, "retry-max", c.RetryMax, "longest delay between two retries")
	f.IntVar(&c.RetryAttempts, "retry-attempts", c.RetryAttempts, "how many times an address is sent before it becomes a dead letter")
	f.IntVar(&c.MaxPending, "max-pending", c.MaxPending, "a worker stops reading events while this many retries are pending")
	f.DurationVar(&c.LateCallWindow, "late-call-window", 0, "how long Facebook may still act on a call that got no answer (default: the API timeout, but at least 30s)")
	f.IntVar(&c.OrderMemory, "order-memory", c.OrderMemory, "how many recent signups, and as many removals, to remember so that an older event that arrives late is dropped")
}

func (s *Settings) processFlags(f *pflag.FlagSet) {
	f.StringVar(&s.Listen, "listen", ":8080", "address on which to serve /livez, /readyz and /metrics")
	f.DurationVar(&s.worker.ShutdownTimeout, "shutdown-timeout", s.worker.ShutdownTimeout, "how long the worker may take to finish its calls and commit after SIGTERM")
	f.StringVar(&s.logLevel, "log-level", "info", "least severe level to log: debug, info, warn or error")
	f.StringVar(&s.logFormat, "log-format", "", "format of the log: json or text (default json for run and simulate, else text)")
	f.StringVar(&s.configFile, "config", "", "YAML file of settings, whose keys are the names of flags")
}
