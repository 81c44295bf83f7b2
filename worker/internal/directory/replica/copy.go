package replica

import (
	"fmt"
	"slices"

	"connectsync/worker/internal/directory/format"
)

// onlyCopy reports whether a record that does not count is all that compaction has
// left of its key: the record was repeated, and its first copy dropped.
func (r *Replica) onlyCopy(e *Entry) (bool, error) {
	repeated := e.Seq > 0 && e.Directory == r.Last.Directory && e.Owner == r.Last.Owner && e.Seq <= r.Last.Seq
	if !repeated || string(e.Key) == format.HeadKey {
		return false, nil
	}
	if was, recovered := r.recovered[string(e.Key)]; recovered {
		return later(e.Stamp, was), nil
	}
	if slices.ContainsFunc(r.changes, func(c Change) bool { return slices.Equal(c.Key, e.Key) }) {
		return false, nil
	}
	body, err := r.store.Get(e.Key)
	return body == nil && len(e.Body) > 0, err
}

// Verify returns an error if the topic is a copy that lacks records. The head counts
// the addresses, and each record after it can change a count by one for each audience.
func (r *Replica) Verify() error {
	if !r.Copied {
		return nil
	}
	body, err := r.Get([]byte(format.HeadKey))
	if err != nil {
		return err
	}
	head, err := format.ReadHead(body)
	if err != nil {
		return fmt.Errorf("%w: it lacks its head, which is its last record", ErrBadCopy)
	}
	want, got := head.Counts, r.Counts
	for _, pair := range [][2]int64{
		{want.Registered, got.Registered}, {want.Barred, got.Barred}, {want.Withdrawn, got.Withdrawn}, {want.Owed[0], got.Owed[0]}, {want.Owed[1], got.Owed[1]},
	} {
		if max(pair[0]-pair[1], pair[1]-pair[0]) > r.SinceHead*int64(max(1, len(r.ByAudience))) {
			return fmt.Errorf("%w: its head counts %s, but it holds %s", ErrBadCopy, describe(want), describe(got))
		}
	}
	return nil
}

func describe(c format.Counts) string {
	return fmt.Sprintf("%d registered, %d owed and %d barred addresses", c.Registered, c.AllOwed(), c.Barred)
}
