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
		{"closing record after a replacement", "../pipeline/pipeline.go", "if e.Pending() {", "if e.Pending() && how != batch.Overtaken {"},
		{"closing record after a delivery", "../pipeline/pipeline.go", "if e.Pending() {", "if e.Pending() && how != batch.Delivered {"},
		{"closing record after a dead letter", "../pipeline/pipeline.go", "if e.Pending() {", "if e.Pending() && !how.DeadLetter() {"},
		{"dead letter stored first", "../pipeline/pipeline.go", "l.setAside(letter, func() { l.Tables.Of(e.Audience).DeadLetterStored(e, why) })", "l.setAside(letter, func() {}); l.Tables.Of(e.Audience).DeadLetterStored(e, why)"},
		{"commit waits for the journal", "../pipeline/commit/commit.go", " && confirmed >= t.candidateSeq", ""},
		{"commit waits for delivery", "../pipeline/commit/commit.go", " && t.ended[0].holds == 0", ""},
		{"rebuild before sending", "intake.go", " || !l.Journal.Rebuilt()", ""},
		{"no overtaking of unread records", "../pipeline/order/merge.go", "head == nil && in.unread:\n\t\t\treturn nil", "false:\n\t\t\treturn nil"},
		{"merge by event time", "../pipeline/order/merge.go", "return a.Before(b.Rank)", "return false"},
		{"memory of recent events", "intake.go", "len(l.Inputs) > 1", "false"},
		{"memory refreshed at a handover", "intake.go", "len(l.Inputs) > 1", "len(l.Inputs) > 1 && !it.Reread"},
		{"memory refreshed first", "../pipeline/order/merge.go", "case a.Reread != b.Reread:", "case false:"},
		{"removal last on a tie", "../core/fact/fact.go", "return a.Op == event.Register && b.Op == event.Unregister", "return a.Op == event.Register && false"},
		{"one call at a time for a hash", "../delivery/batch/table.go", "if present.inFlight {", "if false {"},
		{"former owners fenced", "../delivery/journal/view.go", "case r.Owner < v.fence.Owner:", "case false:"},
		{"second copies ignored", "../delivery/journal/view.go", "case r.Owner == v.fence.Owner && r.Seq <= v.fence.Seq:", "case false:"},
		{"fence kept across the cut", "../delivery/journal/view.go", "Cut{Offset: v.Next, Fence: v.fence}", "Cut{Offset: v.Next}"},
		{"cut at the oldest open record", "../delivery/journal/view.go", "cut = min(cut, open.offset)", "cut = max(cut, open.offset)"},
		{"removal repeated after an unanswered call", "../delivery/batch/result.go", "if r.Unanswered {", "if false {"},
		{"removal repeated after an interrupted owner", "intake.go", "in.table.DoubtAll(event.Register, until)", ""},
		{"signup repeated after a removal that is read again", "intake.go", "in.table.Doubt(it.Op, it.Hash, l.doubtsEnd)", ""},
		{"signup repeated after a committed removal", "../delivery/journal/writer.go", " || cut.Doubts.Until[event.Unregister] != 0", ""},
		{"signup repeated after a removal in the journal", "../delivery/journal/writer.go", " || s.Record.Fact.Op == event.Unregister", ""},
		{"commit tells a command of unanswered signups", "intake.go", "if until.After(now) {", "if op != 0 && until.After(now) {"},
		{"no drain mark while a call can land", "../pipeline/lane.go", "last && l.pipeline.Tables.Quiet(now)", "last"},
		{"drain mark void after a later claim", "../delivery/journal/view.go", "if s.Offset >= v.drainedAt {", "if false {"},
		{"all retries restored before reading", "../delivery/journal/writer.go", "w.Claimed() && w.unrestored == 0", "w.Claimed()"},
		{"queued record keeps its number", "../delivery/journal/writer.go", "w.outbox[i/w.maxWrite][i%w.maxWrite] = r", "_ = i"},
		{"command's removal sent again", "intake.go", "in.pipe.Offer(removal, pipeline.Tag{Lane: l.Lane, Safe: handled}, now)", "handled()"},
		{"older signup dropped after a command", "intake.go", " || l.removedByCommand(&it.Fact)", ""},
		{"request kept until its signup is committed", "request/request.go", " || !passed", " || !passed && false"},
		{"journal committed before a request", "request/request.go", "r.Removal.Offset < cut.Journal.Offset", "false"},
	})
}
