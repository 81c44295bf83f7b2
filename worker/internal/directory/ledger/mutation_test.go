//go:build mutation

package ledger_test

import (
	"testing"

	"connectsync/worker/internal/pipeline/pipelinetest"
)

func TestSimulationCatchesEachRemovedSafeguard(t *testing.T) {
	pipelinetest.RequireCaught(t, [][4]string{
		{"removal owed before the account forgets", "write.go", "(format.KindAddress)\n\td.addChanged(format.KindAccount)", "(format.KindAccount)\n\td.addChanged(format.KindAddress)"},
		{"signup stored before it is sent", "write.go", "d.writing, d.open = w, d.newWrite()", "d.writing, d.open = w, d.newWrite(); for _, e := range w.entries { if e.Key[0] == 'h' && d.head.Policy == nil && d.was.Read(e.Body).In(d.targets[0].number).State == 1 { h := string(e.Key[1:]); d.out[h], d.changed = &handedOut{body: e.Body, calls: []handedCall{{d.targets[0], 0}}}, append(d.changed, h) } }"},
		{"commit waits for the directory", "intake.go", "a.AfterStored(hold.Release)", "hold.Release()"},
		{"owed until a later call is confirmed", "../rules/doubt.go", "d.Ticket == ticket", "d.Ticket >= ticket"},
		{"owed although never confirmed", "../rules/delivery.go", "\tr.Tickets++\n", "\tif d.State == Owed && changed { d.State = Confirmed; return }\n\tr.Tickets++\n"},
		{"directory decides over the journal", "intake.go", "if a.Resume(&e.Fact, resume) {", "if _ = resume; table != nil { table.Restore(e);"},
		{"doubt inherited from a vanished owner", "intake.go", "a.InheritDoubts(was.Worked, now)", ""},
		{"doubt kept for the next owner", "doubt.go", "d.head.Takeover, d.open.needed = d.rules.Takeover, true", ""},
		{"doubt noted before the address changes", "../rules/delivery.go", "r.inheritDoubt(t.Address, d)", ""},
		{"doubt noted before the address is settled", "../rules/doubt.go", "\tr.inheritDoubt(a, d)\n", ""},
		{"reversed call in doubt too", "../rules/delivery.go", "d.Reversed = true", ""},
		{"repeat in doubt too", "../rules/doubt.go", "(owed || d.RepeatAt != 0)", "owed"},
		{"unanswered calls of a vanished owner", "../rules/doubt.go", "max(until, r.Takeover.WindowEnd)", "until"},
		{"repeats go on to the end", "../rules/doubt.go", "d.State == Confirmed && began < until", "d.SettledAt == now && began < until"},
		{"repeats that were passed are revisited", "write.go", "\td.revisitRepeats(w)\n", ""},
		{"former owners fenced", "../replica/fence.go", "return false, nil // a former owner's late write", "return true, nil"},
		{"second copies ignored", "../replica/fence.go", "case !later(e.Stamp, f.Last) || len(f.Markers) == 0:", "case false:"},
		{"late write mended before compaction", "../replica/replica.go", "\tr.noteLateWrite(e.Key, e.Written)\n", ""},
		{"acknowledgement counts only with nothing between", "write.go", "d.replica.Next+int64(len(w.entries)) != w.end", "false"},
		{"cache that missed deletions discarded", "../replica/replica.go", "now.Sub(r.Complete) >= deleteRetention", "false"},
		{"another topic's cache discarded", "../replica/fence.go", "if first == nil || first.Directory != f.Last.Directory || first.Offset == f.LastOffset && first.Stamp != f.Last {", "if false {"},
		{"nothing before the horizon activates", "../rules/retention.go", "return horizon != 0 && t <= horizon", "return false"},
		{"horizon stored before the deletions", "write.go", "d.add(format.HeadKey, d.storedHead.Body())", ""},
		{"horizon within the retention", "../rules/retention.go", " && a.Newest().Time < deadline", ""},
		{"former addresses listed", "../rules/rules.go", "r.linkAccount(r.Records.Account(r.update.Account), had)", "_ = had"},
		{"retention waits for former addresses", "../rules/retention.go", "return !r.Records.Address(hash).overBy(deadline) })", "return hash == last && !r.Records.Address(hash).overBy(deadline) })"},
		{"bar follows a former holder", "../rules/bars.go", "if !a.holds(hash) && keptOut(hash)", "if false && keptOut(hash)"},
		{"undo leaves other removals", "../rules/undo.go", "barred := r.stillBarred(tied)", "barred := newPeople()"},
		{"undo lifts what has spread", "../rules/undo.go", "\t\tr.collectAddress(p, hash)\n", "\t\t_ = hash\n"},
		{"audit compares accounts", "../audit/compare.go", "case wanted && c.ByAccount && !a.hasRow(\"\"):", "case false:"},
		{"audit's fix deactivates", "../audit/compare.go", "append(c.strangers(a, extraHolder), entry", "append(found, entry"},
		{"sent again after the directory was off", "positions.go", "|| now.TurnedOn ||", "||"},
		{"write after a cut ignored", "../replica/fence.go", "\tcase e.foreign():\n", "\tcase e.foreign() && !f.HasHead:\n"},
		{"copy read by the order of its stamps", "../replica/fence.go", "\tcase f.Copied:\n", "\tcase false:\n"},
		{"repeated marker fences nobody", "../replica/fence.go", "\tswitch {\n\tcase f.Copied && i >= 0:", "\ti = -1\n\tswitch {\n\tcase f.Copied && i >= 0:"},
		{"stamps go on rising in a copy", "../replica/fence.go", "e.Offset + max(0, f.Last.Owner-f.LastOffset)", "e.Offset"},
		{"stale update leaves its address", "../rules/accounts.go", "r.giveUp(a, s.hash, now.Mark)", "_ = now"},
		{"departure clears the traits", "../rules/traits.go", "p.Traits[i].state(Statement{departure, \"\"})", "_ = i"},
		{"older traits stay cleared", "../rules/traits.go", "Trait{name, slices.Clone(p.Cleared)}", "Trait{name, nil}"},
		{"withdrawal marks a former address", "../rules/consent.go", "if !a.holds(f.Hash) {", "if false {"},
		{"own yes lifts the marks", "../rules/consent.go", "return own(w) && a.Consent.lifts(w.Answer)", "return false"},
		{"only a later yes lifts", "../rules/consent.go", "a.compare(no.Mark) > 0 && ", ""},
		{"leaver goes out of every audience", "../rules/delivery.go", "return leftEverywhere", "return noCall"},
		{"removal by a rule is in doubt too", "../rules/delivery.go", "d.WasOut = r.Policy.Audiences != nil &&", "d.WasOut = false &&"},
		{"new field reads the events again", "positions.go", "if d.rereads || ", "if "},
		{"change of rules resumes after a crash", "policy.go", "d.rules.Resorting, d.sorted = policy, p.Resorting,", "d.rules.Resorting, d.sorted = policy, p.Resorting && (was == nil || was.Digest != p.Digest),"},
		{"a claim ends on all its keys", "../rules/accounts.go", "\tr.followEnded(hash)\n", ""},
		{"a new number renews no claim", "../rules/phone.go", "if hash == \"\" || !r.Policy.Phones {", "if hash == \"\" || len(r.ended) == 0 && r.update.Account == key {"},
		{"numbers that are turned off go", "../rules/rules.go", "t.Holdings, t.Agreed, t.Ended, t.TurnedOff = nil, nil, nil, true", ""},
		{"unlisted audience gets removals", "policy.go", "if p.Find(a.ID) != nil || slices", "if true || slices"},
	})
}
