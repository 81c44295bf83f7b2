package deadletter

import (
	"slices"
	"time"

	"connectsync/hashing"
)

// Filter picks dead letters. Each field that is set must match.
type Filter struct {
	IDs, Reasons, Topics, Hashes []string
	Since, Until                 time.Time
	// People are hashes and user IDs. Unlike Hashes, they are also looked for in unreadable events.
	People []string
}

func (f Filter) matches(s *Stored, scheme hashing.Scheme) bool {
	among := func(choices []string, value string) bool { return len(choices) == 0 || slices.Contains(choices, value) }
	return among(f.IDs, s.Key) && among(f.Reasons, s.Reason) && among(f.Topics, s.Fact.Partition.Topic()) && among(f.Hashes, s.Fact.Hash) &&
		!s.Time.Before(f.Since) && (f.Until.IsZero() || s.Time.Before(f.Until)) &&
		(len(f.People) == 0 || slices.ContainsFunc(slices.Collect(s.Names(scheme)), func(name string) bool { return among(f.People, name) }))
}
