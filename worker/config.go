package worker

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/segmentio/kafka-go/sasl"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"connectsync/hashing"
	"connectsync/worker/audience"
	"connectsync/worker/destination"
	"connectsync/worker/event"
	"connectsync/worker/internal/directory/ledger"
)

// Config is a Worker's settings. Start from DefaultConfig. docs/configuration.md
// describes each under its flag, by which errors name it too.
type Config struct {
	Brokers []string
	TLS     *tls.Config
	SASL    sasl.Mechanism

	Group  string
	Topics []string
	// RetryTopic and DeadLetterTopic default to the group's name with .retry and .dead.
	RetryTopic, DeadLetterTopic string
	CreateTopics                bool
	DeadLetterRetention         time.Duration
	Lanes                       int // 0 derives it from the topics
	SessionTimeout              time.Duration
	ShutdownTimeout             time.Duration

	// Directory remembers accounts, in the group's topics that end in .directory and
	// .requests. It sets Events.Directory. An empty StateDir is the user's cache folder.
	Directory          bool
	StateDir           string
	DirectoryRetention time.Duration
	// RebuildDirectory starts a new directory if the group's was lost. AbandonDirectory
	// lets a worker without one start although the group's owes calls or bars addresses.
	RebuildDirectory, AbandonDirectory bool

	// Audiences, unless nil, takes the place of the destination's own audience, and sets
	// Events.Traits. The destination must be a [destination.Several]. AbandonAudiences has
	// the IDs of those that are no longer listed, and are to get no further removals.
	Audiences        *audience.List
	AbandonAudiences []string
	// Consent sets Events.Consent. AbandonConsent lets a worker that ignores it forget the withdrawals.
	Consent        Consent
	AbandonConsent bool
	// MatchKeys is MatchEmail, or both keys, which sets Events.Phones. Nil is the former.
	MatchKeys []string

	Events      event.Config
	OrderMemory int

	Destination destination.Destination
	CallTimeout time.Duration
	// LateCallWindow is how long the destination may still act on a call that
	// ended without an answer. 0 is CallTimeout, but at least 30 seconds.
	LateCallWindow    time.Duration
	BatchSize         int
	BatchWait         time.Duration
	MaxInFlight       int
	MaxCallsPerSecond float64 // 0 is no cap

	RetryInitial, RetryMax time.Duration
	RetryAttempts          int
	MaxPending             int

	// Each of these may be nil, and then nothing is reported.
	Logger         *slog.Logger
	TracerProvider trace.TracerProvider
	MeterProvider  metric.MeterProvider
}

// Consent says whether an account needs to have agreed to be sent. The empty one is IgnoreConsent.
type Consent string

// The settings of consent. The last two need the directory.
const (
	IgnoreConsent Consent = "ignore"
	OptOut        Consent = ledger.OptOut
	OptIn         Consent = ledger.OptIn
)

// What people are matched by.
const (
	MatchEmail = "email"
	MatchPhone = "phone"
)

// Heeded reports whether a withdrawal removes anyone.
func (c Consent) Heeded() bool { return c == OptOut || c == OptIn }

// EventConfig returns Events with what the other settings add to it.
func (c *Config) EventConfig() event.Config {
	events := c.Events
	events.Directory, events.Traits, events.Consent = c.Directory, c.Audiences.Traits(), c.Consent.Heeded()
	events.Phones = slices.Contains(c.MatchKeys, MatchPhone)
	return events
}

func (c *Config) sorting() ledger.Sorting {
	s := ledger.Sorting{List: c.Audiences, ConsentField: c.Events.ConsentField, AbandonConsent: c.AbandonConsent, Abandon: c.AbandonAudiences}
	s.Phones, s.PhoneField, s.PhoneRegion = c.Events.Phones, c.Events.PhoneField, strings.ToUpper(c.Events.PhoneRegion)
	if c.Consent.Heeded() {
		s.Consent = string(c.Consent)
	}
	return s
}

// DefaultConfig returns the defaults for a destination of this kind. It lacks
// only Brokers and Destination.
func DefaultConfig(info destination.Info) Config {
	return Config{
		Group: "connectsync", Topics: []string{"user-created", "user-deactivated"},
		CreateTopics: true, DeadLetterRetention: 14 * 24 * time.Hour, DirectoryRetention: 30 * 24 * time.Hour,
		SessionTimeout: 30 * time.Second, ShutdownTimeout: 25 * time.Second, OrderMemory: 100_000,
		CallTimeout: 30 * time.Second, BatchSize: info.MaxBatch, BatchWait: info.BatchWait, MaxInFlight: info.MaxInFlight,
		RetryInitial: 5 * time.Second, RetryMax: 15 * time.Minute, RetryAttempts: 20, MaxPending: 200_000,
	}
}

func (c *Config) directoryTopics() (records, requests string) {
	return c.Group + ".directory", c.Group + ".requests"
}

var topicName = regexp.MustCompile(`^[a-zA-Z0-9._-]{1,249}$`)

func (c *Config) validate() error {
	var errs []error
	require := func(ok bool, format string, args ...any) {
		if !ok {
			errs = append(errs, fmt.Errorf(format, args...))
		}
	}
	between := func(flag string, n, least, most int) {
		require(least <= n && n <= most, "%s is %d, but must be from %d to %d", flag, n, least, most)
	}
	lasts := func(flag string, d, least, most time.Duration) {
		require(least <= d && d <= most, "%s is %s, but must be from %s to %s", flag, d, least, most)
	}
	const day = 24 * time.Hour

	for i, broker := range c.Brokers {
		host, port, err := net.SplitHostPort(broker)
		require(err == nil && host != "" && port != "", "--brokers: entry %d is not of the form host:port", i+1)
	}
	require(c.Group != "", "--group must not be empty")
	require(len(c.Topics) > 0, "--topics must name a topic")
	for i, topic := range c.Topics {
		require(topicName.MatchString(topic), "--topics: %q is no valid topic name", topic)
		require(!slices.Contains(c.Topics[:i], topic), "--topics names %q twice", topic)
	}
	for flag, topic := range map[string]string{"--retry-topic": c.RetryTopic, "--dead-letter-topic": c.DeadLetterTopic} {
		require(topicName.MatchString(topic), "%s: %q is no valid topic name", flag, topic)
		require(!slices.Contains(c.Topics, topic), "%s: %q is also in --topics", flag, topic)
	}
	require(c.RetryTopic != c.DeadLetterTopic, "--retry-topic and --dead-letter-topic must differ")

	if records, requests := c.directoryTopics(); c.Directory {
		require(topicName.MatchString(records), "--group: %q is no valid topic name, which --directory needs", records)
		for _, topic := range []string{records, requests} {
			require(!slices.Contains(c.Topics, topic) && topic != c.RetryTopic && topic != c.DeadLetterTopic, "--directory needs topic %q to itself", topic)
		}
		lasts("--directory-retention", c.DirectoryRetention, time.Second, 3650*day)
	}

	require(c.Consent.Heeded() || cmp.Or(c.Consent, IgnoreConsent) == IgnoreConsent, "--consent is %q, but must be ignore, opt-out or opt-in", c.Consent)
	require(c.Directory || !c.Consent.Heeded(), "--directory is needed for --consent %s, as only the directory remembers a withdrawal", c.Consent)
	require(c.Events.ConsentField == "" || c.Consent.Heeded(), "--consent must be opt-out or opt-in, or --field-consent is not read")
	otherKey := func(key string) bool { return key != MatchEmail && key != MatchPhone }
	require(c.MatchKeys == nil || slices.Contains(c.MatchKeys, MatchEmail) && !slices.ContainsFunc(c.MatchKeys, otherKey), "--match-keys must be email or email,phone")
	require(c.Events.PhoneField == "" || c.Events.Phones, "--match-keys must be email,phone, or --field-phone is not read")
	if c.Events.Phones {
		require(c.Directory, "--directory is needed for phone numbers, as only the directory remembers which were sent")
		require(c.Destination.Info().Scheme == hashing.Audiences, "--destination must be audiences for phone numbers")
	}
	if c.Audiences != nil {
		_, several := c.Destination.(destination.Several)
		require(c.Directory, "--directory is needed for --audiences")
		require(several && c.Destination.Info().Scheme == hashing.Audiences, "--destination must be audiences for --audiences")
		require(len(c.Audiences.Audiences()) > 0, "--audiences lists none")
	}
	for _, a := range c.Audiences.Audiences() {
		require(!slices.Contains(c.AbandonAudiences, a.ID), "--abandon-audiences names %s, which is still listed", a.ID)
	}

	between("--lanes", c.Lanes, 0, 10_000)
	between("--order-memory", c.OrderMemory, 0, 100_000_000)
	between("--batch-size", c.BatchSize, 1, c.Destination.Info().MaxBatch)
	between("--max-in-flight", c.MaxInFlight, 1, 256)
	between("--retry-attempts", c.RetryAttempts, 1, 1_000_000_000)
	between("--max-pending", c.MaxPending, 1, 100_000_000)
	lasts("--dead-letter-retention", c.DeadLetterRetention, time.Minute, 3650*day)
	lasts("--session-timeout", c.SessionTimeout, time.Second, time.Hour)
	lasts("--shutdown-timeout", c.ShutdownTimeout, time.Second, time.Hour)
	lasts("--api-timeout", c.CallTimeout, time.Millisecond, time.Hour)
	lasts("--late-call-window", c.LateCallWindow, 0, day)
	lasts("--batch-wait", c.BatchWait, 0, day)
	lasts("--retry-initial", c.RetryInitial, time.Millisecond, 30*day)
	lasts("--retry-max", c.RetryMax, time.Millisecond, 30*day)
	require(c.RetryInitial <= c.RetryMax, "--retry-initial is %s, which is above --retry-max, %s", c.RetryInitial, c.RetryMax)
	require(c.MaxCallsPerSecond == 0 || c.MaxCallsPerSecond >= 1e-4, "--max-calls-per-second must be 0, for no cap, or at least 0.0001")
	return errors.Join(errs...)
}
