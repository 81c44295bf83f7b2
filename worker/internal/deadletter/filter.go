package deadletter

import (
	"slices"
	"time"
)

// Filter picks dead letters. Each field that is set must match.
type Filter struct {
	IDs, Reasons, Topics, Hashes []string
	Since, Until                 time.Time
}

func (f Filter) matches(s *Stored) bool {
	among := func(choices []string, value string) bool { return len(choices) == 0 || slices.Contains(choices, value) }
	return among(f.IDs, s.Key) && among(f.Reasons, s.Reason) && among(f.Topics, s.Fact.Partition.Topic()) && among(f.Hashes, s.Fact.Hash) &&
		!s.Time.Before(f.Since) && (f.Until.IsZero() || s.Time.Before(f.Until))
}
