// Package newest decides which of an address's events is the newest, for a worker
// that remembers no accounts. It has no sockets, goroutines or clock.
package newest

import (
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
)

// Judge is the rule that the newest event wins. It compares a fact that has
// just arrived with the one held for its address, and returns the rank that the
// arrival goes on with, unless it is stale.
//
// In one partition log order decides, and the arrival inherits the later of the
// two times, so that the result does not depend on how partitions were interleaved.
func Judge(arrival, held fact.Rank) (rank fact.Rank, stale bool) {
	if arrival.Partition == held.Partition {
		arrival.Time = max(arrival.Time, held.Time)
		return arrival, false
	}
	return arrival, arrival.Before(held)
}

// JudgeEntry is Judge for a table. An event that is read again keeps the attempts spent so far.
func JudgeEntry(arrival, held *fact.Fact) (how batch.Outcome, drop bool) {
	if arrival.SameEvent(held) {
		return batch.Duplicate, true
	}
	arrival.Rank, drop = Judge(arrival.Rank, held.Rank)
	return batch.Stale, drop
}
