package backfill

import (
	"cmp"
	"slices"

	"connectsync/cmd/internal/export"
)

// position is a place in an export, and a fingerprint of the rows up to it.
type position struct {
	Line   int    `json:"line"`
	Digest uint64 `json:"digest,string"`
}

// advance takes the next row into the digest, which is FNV-1a.
func (p *position) advance(row export.Row) {
	const prime = 1099511628211
	p.Line = row.Line
	for _, field := range [...]string{row.Email, row.Hash, row.ID, row.URL} {
		for i := range len(field) {
			p.Digest = (p.Digest ^ uint64(field[i])) * prime
		}
		p.Digest = (p.Digest ^ 0xff) * prime
	}
}

// checkpoint is a position before which every row is finished.
type checkpoint struct {
	position
	Summary
}

// blockSize is the most rows between two possible checkpoints.
const blockSize = 250

type block struct {
	end          position
	size         int
	finishedRows Summary
}

// tracker finds the checkpoint while rows finish in any order. It counts by
// block, so a row that waits for its retry costs little however many pass it.
type tracker struct {
	total  Summary
	passed checkpoint
	last   position
	blocks []block
}

func newTracker(from checkpoint) tracker {
	return tracker{total: from.Summary, passed: from, last: from.position}
}

func (t *tracker) read(row export.Row) {
	if len(t.blocks) == 0 || t.blocks[len(t.blocks)-1].size == blockSize {
		t.blocks = append(t.blocks, block{})
	}
	t.last.advance(row)
	b := &t.blocks[len(t.blocks)-1]
	b.end = t.last
	b.size++
}

func (t *tracker) finish(line int, row Summary) {
	i, _ := slices.BinarySearchFunc(t.blocks, line, func(b block, line int) int { return cmp.Compare(b.end.Line, line) })
	t.blocks[i].finishedRows.add(row)
	t.total.add(row)
}

func (t *tracker) checkpoint() checkpoint {
	for len(t.blocks) > 0 && t.blocks[0].finishedRows.rows() == int64(t.blocks[0].size) {
		t.passed.position = t.blocks[0].end
		t.passed.add(t.blocks[0].finishedRows)
		t.blocks = t.blocks[1:]
	}
	return t.passed
}
