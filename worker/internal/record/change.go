// Package record defines what connectsync stores in Kafka: retry records, the
// journal's commit metadata and dead letters. Every format carries a version,
// and every released version must stay readable.
package record

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
)

const version = 1

// ErrNewer marks a record in a format that only a later release can read.
var ErrNewer = errors.New("written by a newer connectsync")

func checkVersion(v int) error {
	switch {
	case v > version:
		return fmt.Errorf("%w (format %d; this one reads up to %d)", ErrNewer, v, version)
	case v < 1:
		return errors.New("no format version")
	}
	return nil
}

// change is a fact as it is stored.
type change struct {
	Hash       string    `json:"hash"`
	Operation  string    `json:"operation"`
	AccountID  string    `json:"account_id,omitempty"`
	AccountURL string    `json:"account_url,omitempty"`
	OccurredAt time.Time `json:"occurred_at"`
	Source     source    `json:"source"`
	Trace      string    `json:"traceparent,omitempty"`
}

type source struct {
	Topic     string    `json:"topic"`
	Partition int       `json:"partition"`
	Offset    int64     `json:"offset"`
	Timestamp time.Time `json:"timestamp"`
}

func changeOf(f *fact.Fact) *change {
	return &change{
		Hash:       f.Hash,
		Operation:  f.Op.String(),
		AccountID:  WithoutAddress(f.AccountID),
		AccountURL: WithoutAddress(f.AccountURL),
		OccurredAt: time.Unix(0, f.Time).UTC(),
		Source:     sourceOf(f),
		Trace:      f.Trace,
	}
}

func sourceOf(f *fact.Fact) source {
	return source{f.Partition.Topic(), f.Partition.ID(), f.Offset, time.Unix(0, f.Published).UTC()}
}

func (s source) fact() fact.Fact {
	return fact.Fact{
		Rank:      fact.Rank{Partition: fact.PartitionOf(s.Topic, s.Partition)},
		Offset:    s.Offset,
		Published: s.Timestamp.UnixNano(),
	}
}

func (c *change) fact() (fact.Fact, error) {
	if c == nil || c.Hash == "" {
		return fact.Fact{}, errors.New("no hash")
	}
	f := c.Source.fact()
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
