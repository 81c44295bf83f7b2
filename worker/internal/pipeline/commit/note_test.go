package commit

import (
	"errors"
	"testing"
	"time"

	"connectsync/worker/internal/core/record"
)

func TestNoteOfVersion1(t *testing.T) {
	const stored = `{"v":1,"log":"a:3","read_by":"2026-01-05T10:00:00Z","signups_from":90,"pending":4}`
	want := Note{1, "a:3", time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC), 90, 4}
	if got, err := ParseNote(stored); err != nil || got != want || want.Metadata() != stored {
		t.Errorf("got %+v (%v), written as %s", got, err, want.Metadata())
	}
	if got, err := ParseNote(""); err != nil || got != (Note{}) {
		t.Errorf("no metadata gives %+v (%v)", got, err)
	}
	if _, err := ParseNote(`{"v":2,"log":7}`); !errors.Is(err, record.ErrNewer) {
		t.Errorf("a later version gives %v", err)
	}
}
