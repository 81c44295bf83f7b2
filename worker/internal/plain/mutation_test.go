//go:build mutation

package plain

import (
	"testing"

	"connectsync/worker/internal/pipeline/pipelinetest"
)

// TestSimulationCatchesEachRemovedSafeguard compiles the pipeline with one
// safeguard removed, through a build overlay, and expects TestSimulation to fail.
func TestSimulationCatchesEachRemovedSafeguard(t *testing.T) {
	pipelinetest.RequireCaught(t, [][4]string{
		{"closing record after a replacement", "pipeline.go", "if e.Pending() {", "if e.Pending() && how != batch.Overtaken {"},
		{"closing record after a delivery", "pipeline.go", "if e.Pending() {", "if e.Pending() && how != batch.Delivered {"},
		{"closing record after a dead letter", "pipeline.go", "if e.Pending() {", "if e.Pending() && !how.DeadLetter() {"},
		{"dead letter stored first", "pipeline.go", "l.setAside(letter, func() { l.Table.DeadLetterStored(e, why) })", "l.setAside(letter, func() {}); l.Table.DeadLetterStored(e, why)"},
		{"commit waits for the journal", "../commit/commit.go", " && confirmed >= t.candidateSeq", ""},
		{"commit waits for delivery", "../commit/commit.go", " && t.ended[0].holds == 0", ""},
		{"rebuild before sending", "lane.go", "if !l.Journal.Rebuilt() {\n\t\treturn 0", "if false {\n\t\treturn 0"},
		{"no overtaking of unread records", "../order/merge.go", "head == nil && in.unread:", "false:"},
		{"merge by event time", "../order/merge.go", "return before(a.Rank, b.Rank)", "return false"},
		{"memory of recent events", "lane.go", "len(l.Inputs) > 1", "false"},
		{"memory refreshed at a handover", "lane.go", "len(l.Inputs) > 1", "len(l.Inputs) > 1 && !it.Reread"},
		{"memory refreshed first", "../order/merge.go", "case a.Reread != b.Reread:", "case false:"},
		{"removal last on a tie", "../order/order.go", "return a.Op == event.Register && b.Op == event.Unregister", "return a.Op == event.Register && false"},
		{"one call at a time for a hash", "../batch/table.go", "if present.inFlight {", "if false {"},
		{"former owners fenced", "../journal/view.go", "case r.Owner < v.fence.Owner:", "case false:"},
		{"second copies ignored", "../journal/view.go", "case r.Owner == v.fence.Owner && r.Seq <= v.fence.Seq:", "case false:"},
		{"fence kept across the cut", "../journal/view.go", "Cut{Offset: v.Next, Fence: v.fence}", "Cut{Offset: v.Next}"},
		{"cut at the oldest open record", "../journal/view.go", "cut = min(cut, open.offset)", "cut = max(cut, open.offset)"},
		{"removal repeated after an unanswered call", "../batch/result.go", "if r.Unanswered {", "if false {"},
		{"removal repeated after an interrupted owner", "doubt.go", "p.Table.DoubtAll(event.Register, l.doubtsEnd)", ""},
		{"signup repeated after a removal that is read again", "lane.go", "p.Table.Doubt(it.Op, it.Hash, l.doubtsEnd)", ""},
		{"signup repeated after a committed removal", "../journal/writer.go", " || cut.Doubts.Until[event.Unregister] != 0", ""},
		{"signup repeated after a removal in the journal", "../journal/writer.go", " || s.Record.Fact.Op == event.Unregister", ""},
		{"commit tells a command of unanswered signups", "doubt.go", "if until.After(now) {", "if op != 0 && until.After(now) {"},
		{"no drain mark while a call can land", "lane.go", "last && quiet", "last || quiet && false"},
		{"drain mark void after a later claim", "../journal/view.go", "if s.Offset >= v.drainedAt {", "if false {"},
		{"all retries restored before reading", "../journal/writer.go", "w.Claimed() && w.unrestored == 0", "w.Claimed()"},
		{"queued record keeps its number", "../journal/writer.go", "w.outbox[i/w.maxWrite][i%w.maxWrite] = r", "_ = i"},
		{"command's removal sent again", "lane.go", "l.pipeline.Table.Offer(&Entry{Fact: r.Removal, Tag: Tag{lane: l, request: r}}, now)", "l.Journal.Handled(r)"},
		{"older signup dropped after a command", "lane.go", " || l.removedByCommand(&it.Fact)", ""},
		{"request kept until its signup is committed", "../journal/request.go", " || !passed(r.signup, r.signupOffset)", ""},
		{"journal committed before a request", "../journal/writer.go", "first != nil && first.Removal.Offset < cut.Offset", "first != nil && false"},
	})
}
