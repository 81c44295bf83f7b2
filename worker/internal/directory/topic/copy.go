package topic

import (
	"context"
	"errors"
	"os"
	"time"

	"connectsync/worker/internal/directory/cache"
	"connectsync/worker/internal/directory/replica"
)

// Copy reads the whole directory, which need not exist, into a temporary cache
// that the caller may change. Unless there is an error, the caller must discard it.
func (t Topic) Copy(ctx context.Context) (r *replica.Replica, discard func(), err error) {
	r, discard, err = t.load(ctx, false)
	if errors.Is(err, replica.ErrCopied) {
		r, discard, err = t.load(ctx, true)
	}
	return r, discard, t.advise(err)
}

func (t Topic) load(ctx context.Context, copied bool) (r *replica.Replica, discard func(), err error) {
	dir, err := os.MkdirTemp("", "connectsync-")
	if err != nil {
		return nil, nil, err
	}
	var folder *cache.Folder
	var store *cache.Cache
	cleanUp := func() {
		if store != nil {
			store.Close()
		}
		if folder != nil {
			folder.Release()
		}
		_ = os.RemoveAll(dir)
	}
	if folder, err = cache.Lock(dir, t.Group); err == nil {
		store, err = cache.Open(folder)
	}
	if err == nil {
		r, err = replica.Open(store, 0, time.Now())
	}
	if err == nil {
		r.Copied = copied
		err = t.readInto(ctx, r)
	}
	if err != nil {
		cleanUp()
		return nil, nil, err
	}
	return r, cleanUp, nil
}

func (t Topic) readInto(ctx context.Context, r *replica.Replica) error {
	counts, err := t.Kafka.PartitionCounts(ctx, []string{t.Records.Topic()})
	var entries []replica.Entry
	for reader, more := t.NewReader(0), len(counts) > 0; more && err == nil; {
		if entries, more, err = t.Fetch(ctx, reader, 0, entries[:0]); err == nil {
			err = r.Apply(entries, reader.Next)
		}
	}
	if err != nil {
		return err
	}
	return r.Verify()
}
