package record

import (
	"errors"
	"regexp"
	"strings"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
)

// Change is a fact as it is stored.
type Change struct {
	Hash       string    `json:"hash"`
	Operation  string    `json:"operation"`
	AccountID  string    `json:"account_id,omitempty"`
	AccountURL string    `json:"account_url,omitempty"`
	OccurredAt time.Time `json:"occurred_at"`
	Source     Source    `json:"source"`
	Trace      string    `json:"traceparent,omitempty"`
}

// Source is the record that a fact was read from.
type Source struct {
	Topic     string    `json:"topic"`
	Partition int       `json:"partition"`
	Offset    int64     `json:"offset"`
	Timestamp time.Time `json:"timestamp"`
}

// ChangeOf returns f as it is stored.
func ChangeOf(f *fact.Fact) *Change {
	return &Change{
		Hash:       f.Hash,
		Operation:  f.Op.String(),
		AccountID:  WithoutAddress(f.AccountID),
		AccountURL: WithoutAddress(f.AccountURL),
		OccurredAt: time.Unix(0, f.Time).UTC(),
		Source:     SourceOf(f),
		Trace:      f.Trace,
	}
}

// SourceOf returns where f was read.
func SourceOf(f *fact.Fact) Source {
	return Source{f.Partition.Topic(), f.Partition.ID(), f.Offset, time.Unix(0, f.Published).UTC()}
}

// Fact returns a fact that has only its position.
func (s Source) Fact() fact.Fact {
	return fact.Fact{
		Rank:      fact.Rank{Partition: fact.PartitionOf(s.Topic, s.Partition)},
		Offset:    s.Offset,
		Published: s.Timestamp.UnixNano(),
	}
}

// Fact returns the stored fact.
func (c *Change) Fact() (fact.Fact, error) {
	if c == nil || c.Hash == "" {
		return fact.Fact{}, errors.New("no hash")
	}
	f := c.Source.Fact()
	switch c.Operation {
	case event.Register.String():
		f.Op = event.Register
	case event.Unregister.String():
		f.Op = event.Unregister
	default:
		return fact.Fact{}, errors.New("unknown operation")
	}
	// The decoder's strings share the whole record's memory, which a table of
	// pending retries should not keep alive.
	f.Hash, f.Trace = strings.Clone(c.Hash), strings.Clone(c.Trace)
	f.AccountID, f.AccountURL = strings.Clone(c.AccountID), strings.Clone(c.AccountURL)
	f.Time = c.OccurredAt.UnixNano()
	return f, nil
}

// addressShape matches an address, plain or escaped for a URL, but not a
// handle such as /@mary.
var addressShape = regexp.MustCompile(`[^\s/@=](@|%40)[^\s/@]+\.[^\s/@.]`)

// WithoutAddress drops an account field that holds an address, as at sites
// whose user ID is the address.
func WithoutAddress(field string) string {
	if strings.ContainsAny(field, "@%") && addressShape.MatchString(field) {
		return ""
	}
	return field
}
