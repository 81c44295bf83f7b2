package owner

import (
	"testing"
	"time"
)

func TestWorkersTogetherCallAsOftenAsOne(t *testing.T) {
	o := &Owner{SharesBatchWait: true}
	o.Pipeline.Table.BatchWait = 30 * time.Second
	for _, shares := range [][]int{{6}, {3, 3}, {2, 2, 1, 1}, {1, 1, 1, 1, 1, 1}} {
		var calls time.Duration
		for _, owned := range shares {
			calls += time.Hour / o.shareOf(owned, 6).Table.BatchWait
		}
		if calls != 120 {
			t.Errorf("with the lanes shared as %v, an operation makes %d part-filled calls an hour", shares, calls)
		}
	}
}
