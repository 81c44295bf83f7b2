package topic

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"connectsync/worker/internal/directory/cache"
	"connectsync/worker/internal/directory/replica"
)

// Copy is a replica in a temporary cache, which its owner may change and must discard.
type Copy struct {
	*replica.Replica
	// Store is that cache. The keys from "y" on are its owner's to use.
	Store *cache.Cache

	dir    string
	folder *cache.Folder
}

// NewCopy returns that of an empty directory.
func (t Topic) NewCopy() (c *Copy, err error) {
	c = new(Copy)
	if t.StateDir != "" {
		_ = os.MkdirAll(t.StateDir, 0o700) // the next step says what is wrong
	}
	if c.dir, err = os.MkdirTemp(t.StateDir, "connectsync-"); err != nil {
		return nil, fmt.Errorf("--state-dir cannot hold a copy of the directory: %w", err)
	}
	if c.folder, err = cache.Lock(c.dir, ""); err == nil {
		c.Store, err = cache.Open(c.folder)
	}
	if err == nil {
		c.Replica, err = replica.Open(c.Store, 0, time.Now())
	}
	if err != nil {
		c.Discard()
		return nil, err
	}
	return c, nil
}

// Discard deletes the copy.
func (c *Copy) Discard() {
	if c.Store != nil {
		c.Store.Close()
	}
	if c.folder != nil {
		c.folder.Release()
	}
	_ = os.RemoveAll(c.dir)
}

// Copy reads the whole directory, which need not exist.
func (t Topic) Copy(ctx context.Context, progress Progress) (*Copy, error) {
	c, err := t.load(ctx, false, progress)
	if errors.Is(err, replica.ErrCopied) {
		c, err = t.load(ctx, true, progress)
	}
	return c, t.advise(err)
}

func (t Topic) load(ctx context.Context, copied bool, progress Progress) (*Copy, error) {
	c, err := t.NewCopy()
	if err != nil {
		return nil, err
	}
	c.Copied = copied
	if err = t.readInto(ctx, c.Replica, progress); err != nil {
		c.Discard()
		return nil, err
	}
	return c, nil
}

func (t Topic) readInto(ctx context.Context, r *replica.Replica, progress Progress) error {
	counts, err := t.Kafka.PartitionCounts(ctx, []string{t.Records.Topic()})
	if err != nil || len(counts) == 0 {
		return err
	}
	_, end, err := t.Kafka.Bounds(ctx, t.Records)
	var entries []replica.Entry
	for reader, more := t.NewReader(0), true; more && err == nil; {
		if entries, more, err = t.Fetch(ctx, reader, 0, entries[:0]); err == nil {
			err = r.Apply(entries, reader.Next)
		}
		if progress != nil {
			progress(min(1, float64(reader.Next)/float64(max(end, 1))))
		}
	}
	if err != nil {
		return err
	}
	return r.Verify()
}
