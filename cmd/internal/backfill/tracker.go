package backfill

import (
	"cmp"
	"slices"

	"connectsync/cmd/internal/export"
)

// checkpoint is a position before which every row is finished.
type checkpoint struct {
	export.Position
	Summary
}

// blockSize is the most rows between two possible checkpoints.
const blockSize = 250

type block struct {
	end          export.Position
	size         int
	finishedRows Summary
}

// tracker finds the checkpoint while rows finish in any order. It counts by
// block, so a row that waits for its retry costs little however many pass it.
type tracker struct {
	total  Summary
	passed checkpoint
	blocks []block
}

func (t *tracker) read(at export.Position) {
	if len(t.blocks) == 0 || t.blocks[len(t.blocks)-1].size == blockSize {
		t.blocks = append(t.blocks, block{})
	}
	b := &t.blocks[len(t.blocks)-1]
	b.end = at
	b.size++
}

func (t *tracker) finish(line int, row Summary) {
	i, _ := slices.BinarySearchFunc(t.blocks, line, func(b block, line int) int { return cmp.Compare(b.end.Line, line) })
	t.blocks[i].finishedRows.add(row)
	t.total.add(row)
}

func (t *tracker) unfinished() (rows int64) {
	for _, b := range t.blocks {
		rows += int64(b.size) - b.finishedRows.rows()
	}
	return rows
}

func (t *tracker) checkpoint() checkpoint {
	for len(t.blocks) > 0 && t.blocks[0].finishedRows.rows() == int64(t.blocks[0].size) {
		t.passed.Position = t.blocks[0].end
		t.passed.add(t.blocks[0].finishedRows)
		t.blocks = t.blocks[1:]
	}
	return t.passed
}
