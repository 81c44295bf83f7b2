package audit

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"connectsync/hashing"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
)

// Steps are the parts of a fix, in order. Removals come first, as the signups can be
// refused for a gap. An account whose address stays leaves last, so that it stays throughout.
var Steps = []Step{{extraAddress, extraHolder, extraPhone, withdrawnRow}, {missingRow, restatedRow, differingRow}, {extraSharer}}

// Step is the kinds of difference that are mended together.
type Step []kind

// Updates yields a step of the fix, dated as the export. An item's ID is 1 if it is a difference of its own.
func (c *Comparison) Updates(step Step, accountURL func(id string) string, now time.Time) iter.Seq2[topic.Item, error] {
	return func(yield func(topic.Item, error) bool) {
		for e, err := range c.differences.spills[0].all {
			if err == nil && !slices.Contains(step, e.kind) {
				continue
			}
			f := fact.Fact{Rank: fact.Rank{Op: event.Unregister, Time: max(c.AsOf.UnixNano(), 1)}, Published: now.UnixNano()}
			switch e.kind {
			case missingRow, restatedRow, withdrawnRow, differingRow:
				f.Op, f.Hash, f.AccountID, f.AccountURL = event.Register, e.email, e.id, cmp.Or(e.url, accountURL(e.id))
			}
			item := topic.Item{Update: rules.UpdateOf(rules.State, rules.TypeAudit, &f)}
			switch {
			case f.Op == event.Register:
				AddProfile(&item.Update, c.profileOf(&e))
			case e.kind == extraPhone:
				item.Activity, item.Phone.Says = event.ActivityUnstated, event.GivesUp
			case e.kind == extraAddress && hashing.IsPhoneKey(e.hash):
				item.Phone.Key = e.hash
			case e.kind == extraAddress:
				item.Hash = e.hash
			}
			if e.kind == withdrawnRow || e.kind == differingRow {
				item.Activity = event.ActivityUnstated
			}
			copy(item.Account[:], e.account)
			if e.counted {
				item.ID = 1
			}
			if !yield(item, err) {
				return
			}
		}
	}
}

// Registers reports whether the step sends signups.
func (s Step) Registers() bool { return slices.Contains(s, missingRow) }
