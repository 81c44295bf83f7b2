package fbsim

import (
	"slices"

	"connectsync/hashing"
)

// outcome sorts a write's hashes. Omitted ones are in neither list.
type outcome struct{ applied, invalid []string }

// write takes the call's rows through the hooks and faults, and into the state.
// No function of Faults runs under the lock.
func (s *Server) write(c *call, op Op, scheme hashing.Scheme) outcome {
	hashes := hashesOf(c.rows)
	s.hold(c, hashes)
	if before := s.currentFaults().Before; before != nil {
		before(op, hashes)
	}

	faults := s.currentFaults()
	picks := func(pick func(Op, string) bool, hash string) bool { return pick != nil && pick(op, hash) }
	if c.failure = faults.Fail; c.failure == (Failure{}) && faults.FailIf != nil {
		c.failure = faults.FailIf(op, hashes)
	}
	if c.failure != (Failure{}) && !c.failure.Applied {
		return outcome{}
	}
	if slices.ContainsFunc(hashes, func(hash string) bool { return picks(faults.Refuse, hash) }) {
		c.failure = Failure{Code: codeInvalid}
		return outcome{}
	}

	var result outcome
	rows := slices.DeleteFunc(c.rows, func(row Account) bool {
		if digest, _ := hashing.CutPhoneKey(row.EmailHash); !scheme.Valid(digest) || picks(faults.Invalid, row.EmailHash) {
			result.invalid = append(result.invalid, row.EmailHash)
			return true
		}
		return picks(faults.Omit, row.EmailHash) || s.chance(faults.OmitRate)
	})
	result.applied = hashes
	if len(rows) < len(hashes) {
		result.applied = hashesOf(rows)
	}
	s.apply(c.audienceID(), op, rows, len(hashes))
	if faults.After != nil {
		faults.After(op, result.applied)
	}
	return result
}

func hashesOf(rows []Account) []string {
	hashes := make([]string, len(rows))
	for i, row := range rows {
		hashes[i] = row.EmailHash
	}
	return hashes
}

func (s *Server) hold(c *call, hashes []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats.LargestCall = max(s.stats.LargestCall, len(hashes))
	if s.config.Stateless {
		return
	}
	if id := c.audienceID(); s.members[id] != nil {
		hashes = slices.Clone(hashes)
		for i := range hashes {
			hashes[i] += "/" + id
		}
	}
	// Two passes, so that a hash given twice does not overlap itself.
	for _, hash := range hashes {
		if s.held[hash] > 0 {
			s.stats.Overlaps++
		}
	}
	for _, hash := range hashes {
		s.held[hash]++
	}
	c.held = hashes
}

func (s *Server) chance(rate float64) bool {
	if rate <= 0 {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.random.Float64() < rate
}

func (s *Server) apply(audienceID string, op Op, rows []Account, sent int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats.Rows += sent
	s.stats.Applied += len(rows)
	if s.members[audienceID] != nil {
		if s.stats.RowsByAudience == nil {
			s.stats.RowsByAudience = map[string]int{}
		}
		s.stats.RowsByAudience[audienceID] += sent
	}
	if s.config.Stateless {
		return
	}
	members := s.membersOf(audienceID)
	for _, row := range rows {
		if op == Register {
			members[row.EmailHash] = row
		} else {
			delete(members, row.EmailHash)
		}
	}
}
