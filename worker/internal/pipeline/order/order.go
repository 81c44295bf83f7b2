// Package order decides which of an address's events is the newest, and merges
// the partitions of a lane in that order. It has no sockets, goroutines or
// clock, and is not safe for concurrent use.
package order

import (
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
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
	return arrival, before(arrival, held)
}

// before sorts across partitions: by time, with a removal last on a tie.
func before(a, b fact.Rank) bool {
	if a.Time != b.Time {
		return a.Time < b.Time
	}
	return a.Op == event.Register && b.Op == event.Unregister
}
