// Package destination is how the worker sees Facebook: a small interface, and
// its implementations for the connect calls and for Custom Audiences.
package destination

import (
	"context"
	"time"

	"connectsync/fbapi"
	"connectsync/hashing"
	"connectsync/worker/event"
)

// Destination takes batches of hashed addresses. Both operations must be
// idempotent, and Send must be safe for concurrent use.
type Destination interface {
	Info() Info
	// Send makes one call, and does not keep accounts. An error means that the
	// call failed whole; it counts as transient unless it is an *fbapi.Error.
	// Once phone numbers are on, an EmailHash can be a [hashing.PhoneKey].
	Send(ctx context.Context, op event.Op, accounts []fbapi.Account) (Reply, error)
}

// Several is a destination that can reach each audience of a list.
type Several interface {
	// For returns the destination of the audience with this ID.
	For(audienceID string) Destination
}

// For returns d's destination for an audience, or d itself if the ID is empty or d is no [Several].
func For(d Destination, audienceID string) Destination {
	if several, ok := d.(Several); ok && audienceID != "" {
		return several.For(audienceID)
	}
	return d
}

// Info describes a destination.
type Info struct {
	Scheme hashing.Scheme
	// Target tells one application or audience from another. It is stored in
	// Kafka, so it holds no credential.
	Target   string
	MaxBatch int
	// BatchWait and MaxInFlight are the defaults that suit the destination.
	BatchWait   time.Duration
	MaxInFlight int
	// SharedRateLimit says that BatchWait suits all workers together, so each
	// stretches it according to its share of the lanes.
	SharedRateLimit bool
}

// Name is what retry records and dead letters call the destination.
func (i Info) Name() string { return i.Scheme.String() + ":" + i.Target }

// Reply is the outcome of a call that did not fail whole. Every hash that it
// does not list was delivered.
type Reply struct {
	// Missing are to be sent again later.
	Missing []string
	// Short says that only some of Missing failed to arrive, but not which.
	Short bool
	// Rejected are invalid, and become dead letters.
	Rejected []string
	// Unverified counts rows that were called invalid without being named.
	Unverified int
	// Wait holds the next call, to stay under a rate limit.
	Wait time.Duration
	// OperationWait holds only further calls of the same operation.
	OperationWait time.Duration
}

func hashesOf(accounts []fbapi.Account) []string {
	hashes := make([]string, len(accounts))
	for i := range accounts {
		hashes[i] = accounts[i].EmailHash
	}
	return hashes
}
