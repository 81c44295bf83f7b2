package event

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"

	"connectsync/hashing"
	"connectsync/hashing/phone"
	"connectsync/worker/jq"
)

// Config describes a site's events. The zero value reads the standard event,
// and recognises CloudEvents and Debezium by their envelopes.
type Config struct {
	// Source names one of [Sources], and Mapping a file with a jq program. Either
	// turns each record into any number of standard events, and takes the place
	// of Format, Fields, TypeHeader, the lists of types and SoftDeleteField.
	Source, Mapping string
	// Format is auto (the default), json, cloudevents, debezium or rows.
	Format string
	Fields Fields
	// TypeHeader names a record header that overrides the type in the value.
	TypeHeader string
	// Each list that is not empty replaces the standard type of its kind, and
	// takes precedence over any other standard type.
	CreatedTypes, DeactivatedTypes, EmailChangedTypes []string
	// AccountURLTemplate makes the URL of an account whose event has none.
	// It holds {user_id}.
	AccountURLTemplate string
	// TimeFormat is auto (the default), rfc3339, seconds, milliseconds or
	// microseconds.
	TimeFormat string
	// SoftDeleteField is the column that marks a row as deleted: "deleted_at" for
	// a flag or a time, "status=closed|banned" for values. Commas join several
	// conditions, of which any one is enough.
	SoftDeleteField string
	// RowID names the columns that, with the topic, tell a table's rows apart. It needs Directory.
	RowID []string
	// Order is log, time or auto (the default), which is time only if the mapping says so.
	// By time, an event's own time decides even within a partition. That needs Directory.
	Order    string
	Registry RegistryConfig
	// Directory says that the reader remembers accounts, and so calls
	// [Decoder.AppendUpdates].
	Directory bool
	// Traits, Consent and Phones are what such a reader is told beside that. ConsentField and
	// PhoneField are paths, as in Fields. PhoneRegion is a code such as GB, for numbers with no country.
	Traits                                []Trait
	Consent, Phones                       bool
	ConsentField, PhoneField, PhoneRegion string
}

// Fields holds dotted paths, such as data.user.email. An empty one stands for
// the field of the standard event.
type Fields struct {
	Type, Email, EmailHash, PreviousEmail, UserID, AccountURL, OccurredAt string
}

// RegistryConfig locates a Confluent Schema Registry.
type RegistryConfig struct {
	URL, Username string
	// Password is called for each request, so a rotated secret is picked up.
	Password func() string
}

type shape uint8

const (
	shapeAuto shape = iota
	shapeJSON
	shapeCloudEvents
	shapeDebezium
	shapeRows
	shapeBinaryCloudEvent // no setting asks for it
)

const idPlaceholder = "{user_id}"

// Format is a checked [Config] and the schemas fetched so far. It is safe for
// concurrent use.
type Format struct {
	scheme       hashing.Scheme
	shape        shape
	value        *selector // reads a record's value
	data         *selector // reads a CloudEvent's data
	row          *selector // reads a table's row
	types        types
	typeHeader   string
	described    bool // settings that a source would refuse say how to read the events
	typeMapped   bool // the type's path is not the standard one
	idMapped     bool // nor is the ID's
	hashMapped   bool // the settings name the ready hash's path
	readsWrapper bool // a path starts outside the payload of Kafka Connect's wrapper
	directory    bool
	consent      bool
	phones       bool
	region       phone.Region
	traits       *traitReader
	unit         timeUnit
	urlTemplate  string
	softDelete   softDelete
	mapping      *jq.Program // nil if none is set
	source       Source
	byTime       bool
	rowID        []string
	registry     *registry              // nil if none is set
	firstTable   atomic.Pointer[string] // see doubtRow
}

// NewFormat checks c. Its errors name the setting by its flag.
func NewFormat(c Config, scheme hashing.Scheme) (*Format, error) {
	f := &Format{
		scheme:      scheme,
		directory:   c.Directory,
		described:   c.describesEvents(),
		consent:     c.Consent,
		phones:      c.Phones,
		typeHeader:  strings.TrimSpace(c.TypeHeader),
		urlTemplate: c.AccountURLTemplate,
	}
	var errs [12]error
	var m mapping
	var p paths
	f.shape, errs[0] = choose[shape]("--event-format", c.Format, "auto", "json", "cloudevents", "debezium", "rows")
	f.unit, errs[1] = choose[timeUnit]("--time-format", c.TimeFormat, "auto", "rfc3339", "seconds", "milliseconds", "microseconds")
	p, errs[2] = c.paths()
	f.types, errs[3] = newTypes(c)
	errs[4] = checkTemplate(c.AccountURLTemplate)
	f.softDelete, errs[5] = newSoftDelete(c.SoftDeleteField)
	f.registry, errs[6] = newRegistry(c.Registry)
	m, errs[7] = newMapping(c)
	f.mapping, f.source = m.program, m.source
	f.byTime, errs[10] = c.byTime(m.byTime)
	f.rowID, errs[11] = c.rowID()
	f.traits, errs[8] = newTraitReader(c.Traits)
	if f.region, errs[9] = phone.NewRegion(c.PhoneRegion); errs[9] != nil {
		errs[9] = fmt.Errorf("--phone-region: %w", errs[9])
	}
	if err := errors.Join(errs[:]...); err != nil {
		return nil, err
	}
	if f.mapping != nil && f.traits == nil {
		f.mapping = f.mapping.Without(traitsField)
	}
	if !f.phones {
		p[slotPhone] = ""
	}
	f.typeMapped = p[slotType] != standardFields[slotType].path
	if f.shape == shapeAuto && !f.typeMapped && columnPath(p[slotEmail]) != p[slotEmail] {
		f.shape = shapeDebezium // the path reaches into a change event's row
	}
	f.idMapped, f.hashMapped = c.Fields.UserID != "", c.Fields.EmailHash != ""
	f.readsWrapper = f.shape != shapeDebezium && slices.ContainsFunc(p[:], func(path string) bool {
		return strings.HasPrefix(path, "payload") || strings.HasPrefix(path, "schema")
	})
	for i, condition := range f.softDelete {
		p[int(slotSoftDelete)+i] = condition.column
	}
	f.value, f.data, f.row = valueSelector(p, f.mapping != nil), dataSelector(p), rowSelector(p)
	return f, nil
}

func (c Config) byTime(mappingSays bool) (bool, error) {
	const auto, byTime = 0, 2
	order, err := choose[uint8]("--event-order", c.Order, "auto", "log", "time")
	if order == byTime && !c.Directory {
		err = errors.New("--directory: is needed for --event-order time, as only the directory remembers when someone left")
	}
	return order == byTime || order == auto && mappingSays, err
}

func (c Config) rowID() ([]string, error) {
	if len(c.RowID) > 0 && !c.Directory {
		return nil, errors.New("--directory: is needed for --row-id")
	}
	return slices.Clone(c.RowID), nil
}

// Warnings returns a sentence for each way in which these settings can leave
// someone registered, whatever the events are.
func (f *Format) Warnings() (warnings []string) {
	if f.byTime && !f.directory {
		warnings = append(warnings, "these webhooks can arrive out of order, and one that is retried after a deletion registers the user again: set --directory")
	}
	if f.source.lacksPrevious && !f.directory {
		warnings = append(warnings, fmt.Sprintf("a change of address in %s's events may not name the old one, which then stays registered: set --directory", f.source.Name))
	}
	return warnings
}

// Directory returns [Config.Directory].
func (f *Format) Directory() bool { return f.directory }

// Phones returns [Config.Phones].
func (f *Format) Phones() bool { return f.phones }

// Close drops idle connections to the schema registry.
func (f *Format) Close() {
	if f.registry != nil {
		f.registry.client.CloseIdleConnections()
	}
}

// AccountURL fills the template with the ID, escaped so that it is safe in a
// path and in a query. It returns "" without a template or an ID.
func (f *Format) AccountURL(userID string) string {
	if f.urlTemplate == "" || userID == "" {
		return ""
	}
	escaped := strings.ReplaceAll(url.QueryEscape(userID), "+", "%20")
	return strings.ReplaceAll(f.urlTemplate, idPlaceholder, escaped)
}

// choose returns the position of name among names; the first is the default.
func choose[T ~uint8](flag, name string, names ...string) (T, error) {
	i := slices.Index(names, cmp.Or(strings.ToLower(strings.TrimSpace(name)), names[0]))
	if i < 0 {
		return 0, fmt.Errorf("%s: %q is not one of %s", flag, name, strings.Join(names, ", "))
	}
	return T(i), nil
}

type standardField struct{ path, flag string }

var standardFields = [...]standardField{
	slotType:          {"type", "--field-type"},
	slotEmail:         {"email", "--field-email"},
	slotEmailHash:     {"email_hash", "--field-email-hash"},
	slotPreviousEmail: {"previous_email", "--field-previous-email"},
	slotUserID:        {"user_id", "--field-user-id"},
	slotAccountURL:    {"account_url", "--field-account-url"},
	slotOccurredAt:    {"occurred_at", "--field-occurred-at"},
	slotActive:        {"active", ""},
	slotConsent:       {"consent", "--field-consent"},
	slotPhone:         {"phone", "--field-phone"},
}

func (c Config) paths() (paths, error) {
	f := c.Fields
	p := paths{
		slotType: f.Type, slotEmail: f.Email, slotEmailHash: f.EmailHash, slotPreviousEmail: f.PreviousEmail,
		slotUserID: f.UserID, slotAccountURL: f.AccountURL, slotOccurredAt: f.OccurredAt, slotConsent: c.ConsentField, slotPhone: c.PhoneField,
	}
	var errs []error
	for s, standard := range standardFields {
		p[s] = cmp.Or(strings.TrimSpace(p[s]), standard.path)
		errs = append(errs, checkPath(standard.flag, p[s]))
	}
	// Account fields are sent as they are, so they must not be the address.
	for _, s := range []slot{slotPreviousEmail, slotUserID, slotAccountURL} {
		if p[s] == p[slotEmail] {
			errs = append(errs, fmt.Errorf("%s and --field-email both name %q", standardFields[s].flag, p[s]))
		}
	}
	return p, errors.Join(errs...)
}

func checkPath(flag, path string) error {
	const maxPath = 200 // paths appear in dead letters' reasons
	if len(path) > maxPath {
		return fmt.Errorf("%s: the path is longer than %d bytes", flag, maxPath)
	}
	if slices.Contains(strings.Split(path, "."), "") || strings.HasPrefix(path, "$.") || strings.ContainsAny(path, "[]") {
		return fmt.Errorf("%s: %q is not a path of names joined by dots, such as data.user.email", flag, path)
	}
	return nil
}

func checkTemplate(template string) error {
	if template == "" {
		return nil
	}
	filled := strings.ReplaceAll(template, idPlaceholder, "1")
	if filled == template || strings.ContainsAny(filled, "{}") {
		return fmt.Errorf("--account-url-template: must hold %s and no other placeholder, as in https://www.example.com/u/%[1]s", idPlaceholder)
	}
	if _, ok := parseWebURL(filled); !ok || len(filled) > MaxAccountURL {
		return fmt.Errorf("--account-url-template: must be an http or https URL of at most %d bytes", MaxAccountURL)
	}
	return nil
}

func parseWebURL(s string) (*url.URL, bool) {
	u, err := url.Parse(s)
	return u, err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != ""
}
