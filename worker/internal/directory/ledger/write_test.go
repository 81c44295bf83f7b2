package ledger_test

import (
	"errors"
	"testing"

	"connectsync/worker/internal/directory/ledger"
)

func TestOwnerGivesUpWhenItsStoredWriteDoesNotCount(t *testing.T) {
	d := newLoggedLedger(t)
	d.Missed(d.now)
	d.TakeWrite(d.now)
	d.ReadBack(nil, d.replica.Next+1)
	last := d.replica.Next + 5
	d.Acknowledged(last)
	if d.ReadBack(nil, last); d.Err() != nil {
		t.Fatalf("it gave up before it had read as far as its write: %v", d.Err())
	}
	if d.ReadBack(nil, last+1); !errors.Is(d.Err(), ledger.ErrNotCounted) {
		t.Errorf("past its write, its error is %v", d.Err())
	}
}
