// Package cache stores a replica of the directory on the local disk, in Pebble.
// Kafka holds the truth, so there is no write-ahead log: a crash loses the latest
// writes, which are then read again.
package cache

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"connectsync/worker/internal/directory/replica"
)

// An ExhaustedError says what the machine has run out of. What the cache holds is
// still good. Any other error of a cache is a replica.ErrUnusable.
type ExhaustedError struct {
	// What says so in a few words.
	What string
	err  error
}

func (e *ExhaustedError) Error() string { return e.What + ": " + e.err.Error() }

// Exhausted reports whether err is an ExhaustedError.
func Exhausted(err error) bool { return errors.As(err, new(*ExhaustedError)) }

// asExhausted returns err as an ExhaustedError, or nil if it is none.
func asExhausted(err error) error {
	switch errno, _ := errors.AsType[syscall.Errno](err); errno {
	case syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG:
		return &ExhaustedError{"the disk is full", err}
	case syscall.EMFILE, syscall.ENFILE, syscall.ENOLCK:
		return &ExhaustedError{"too many files are open", err}
	case syscall.ENOMEM, syscall.ENOBUFS:
		return &ExhaustedError{"the kernel is out of memory", err}
	}
	return nil
}

// pebbleFormat is fixed, because Pebble moves a store to the format
// that it is given, and an earlier release could then not open it.
const pebbleFormat = pebble.FormatValueSeparation

const (
	// flushInterval bounds what a crash loses, and how long a full disk goes unnoticed.
	flushInterval = time.Minute
	// The buffer is emptied into Pebble once it passes either of these.
	bufferSize, maxEntries = 24 << 20, 300_000
)

// Cache implements replica.Store. It is not safe for concurrent use.
type Cache struct {
	db     *pebble.DB
	recent buffer
	seen   filter
	// surveyed is closed once survey has ended, which closing asks it to.
	surveyed, closing chan struct{}

	flushedAt time.Time
	flushing  <-chan struct{} // closed when the last flush is over

	failure atomic.Pointer[error] // the first, which may come from Pebble's own goroutines
	failed  chan struct{}
}

// Open opens or makes the cache in a folder.
func Open(folder *Folder) (_ *Cache, err error) {
	c := &Cache{flushedAt: time.Now(), failed: make(chan struct{}), surveyed: make(chan struct{}), closing: make(chan struct{})}
	if err = folder.prepare(); err == nil {
		c.db, err = pebble.Open(folder.path, c.options())
	}
	if err != nil {
		return nil, c.fail(err)
	}
	it, err := c.db.NewIter(nil)
	if err != nil {
		return nil, errors.Join(c.fail(err), c.db.Close())
	}
	go c.survey(it)
	select { // so that a small cache that is damaged is never worked from
	case <-c.surveyed:
	case <-time.After(200 * time.Millisecond):
	}
	if err := c.Err(); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// survey reads every key into the filter, which also proves every checksum. The cache works meanwhile.
func (c *Cache) survey(it *pebble.Iterator) {
	defer close(c.surveyed)
	hashes := make([]uint64, 0, hashGroup)
	for ok := it.First(); ok; ok = it.Next() {
		if hashes = append(hashes, hashOf(it.Key())); len(hashes) < hashGroup {
			continue
		}
		c.seen.add(hashes)
		hashes = hashes[:0]
		select {
		case <-c.closing:
			_ = it.Close()
			return
		default:
		}
	}
	if c.seen.add(hashes); c.fail(it.Close()) == nil {
		c.seen.complete()
	}
}

// hashGroup is how many keys the filter is given at a time.
const hashGroup = 1024

func (c *Cache) options() *pebble.Options {
	o := &pebble.Options{
		DisableWAL: true, FormatMajorVersion: pebbleFormat, Logger: logger{c},
		FS: bufferedTables{vfs.Default}, BytesPerSync: 8 << 20,
		// A batch that is larger than the memtable is flushed as it is.
		CacheSize: 32 << 20, MemTableSize: 2 << 20,
		// Keys are digests, so every compaction rewrites much. These make them rare.
		L0CompactionThreshold: 96, LBaseMaxBytes: 1 << 30,
		// On a full disk Pebble would stall a write, and then Close, for good. Write does the waiting.
		MemTableStopWritesThreshold: 1 << 10, L0StopWritesThreshold: 1 << 20,
		EventListener: &pebble.EventListener{BackgroundError: func(err error) {
			if !errors.Is(err, pebble.ErrCancelledCompaction) {
				_ = c.fail(err)
			}
		}},
	}
	o.TargetFileSizes[0] = 16 << 20
	// Reading the queue, and deleting from it, are no reasons to compact.
	o.Experimental.ReadSamplingMultiplier, o.Experimental.TombstoneDenseCompactionThreshold = -1, 2
	o.Levels[0] = pebble.LevelOptions{
		FilterPolicy: bloom.FilterPolicy(10), BlockSize: 8 << 10,
		Compression: func() *sstable.CompressionProfile { return sstable.FastestCompression },
	}
	// A filter of a merged table costs more to load than the block that it would spare.
	o.Levels[1].FilterPolicy = pebble.NoFilterPolicy
	return o
}

// logger keeps Pebble from ending the process over a mere cache.
type logger struct{ *Cache }

func (logger) Infof(string, ...any)  {}
func (logger) Errorf(string, ...any) {}
func (l logger) Fatalf(format string, args ...any) {
	for _, arg := range args {
		if err, ok := arg.(error); ok {
			_ = l.fail(err)
		}
	}
	_ = l.fail(fmt.Errorf(format, args...))
}

// fail notes err, unless it is nil, and returns the cache's first failure.
func (c *Cache) fail(err error) error {
	if err != nil {
		failure := cmp.Or(asExhausted(err), fmt.Errorf("%w: %w", replica.ErrUnusable, err))
		if c.failure.CompareAndSwap(nil, &failure) {
			close(c.failed)
		}
	}
	return c.Err()
}

// Err returns why the cache must be closed, if it must.
func (c *Cache) Err() error {
	if err := c.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Get implements replica.Store.
func (c *Cache) Get(key []byte) ([]byte, error) {
	hash := hashOf(key)
	if e, _ := c.recent.find(key, hash); e != nil {
		return append([]byte(nil), c.recent.value(e)...), nil
	}
	if !c.seen.mayHold(hash) {
		return nil, nil
	}
	value, closer, err := c.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, c.fail(err)
	}
	defer closer.Close()
	return bytes.Clone(value), nil
}

// Scan implements replica.Store.
func (c *Cache) Scan(from, to string, visit func(key, value []byte) bool) error {
	// No key is empty, and with the race detector Pebble panics on an empty bound.
	lower, upper := []byte(max(from, "\x00")), []byte(to)
	it, err := c.db.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
	if err != nil {
		return c.fail(err)
	}
	it.First()
	// storedUpTo visits Pebble's keys before one, and passes over that one.
	storedUpTo := func(key []byte) bool {
		for ; it.Valid(); it.Next() {
			order := bytes.Compare(it.Key(), key)
			if order > 0 {
				break
			}
			if value, err := it.ValueAndErr(); err != nil || order < 0 && !visit(it.Key(), value) {
				return false
			}
		}
		return it.Error() == nil
	}
	for e := range c.recent.between(lower, upper) {
		if key := c.recent.key(e); !storedUpTo(key) || e.size > 0 && !visit(key, c.recent.value(e)) {
			return c.fail(it.Close())
		}
	}
	storedUpTo(upper)
	return c.fail(it.Close())
}

// Write implements replica.Store.
func (c *Cache) Write(changes []replica.Change) error {
	if err := c.Err(); err != nil {
		return err
	}
	for i := range changes {
		c.recent.set(changes[i].Key, changes[i].Value, changes[i].OnlyScanned)
	}
	if c.recent.full() || time.Since(c.flushedAt) > flushInterval {
		c.startFlush()
	}
	return c.Err()
}

// startFlush gives Pebble the buffer as one batch. It first waits for the flush before, which bounds the memory.
func (c *Cache) startFlush() {
	if c.awaitFlush(); c.Err() != nil {
		return
	}
	const overhead = 8 // of a change in a batch
	size := 0
	for i := range c.recent.entries {
		if e := &c.recent.entries[i]; e.size > 0 || !e.transient {
			size += overhead + int(e.keySize) + int(e.size)
		}
	}
	batch, hashes := c.db.NewBatchWithSize(size), make([]uint64, 0, hashGroup)
	for e := range c.recent.between([]byte{0}, []byte{0xff}) {
		key := c.recent.key(e)
		if e.size == 0 {
			_ = batch.Delete(key, nil) // only a batch with an index can fail
			continue
		}
		_ = batch.Set(key, c.recent.value(e), nil)
		if !e.onlyScanned {
			hashes = append(hashes, hashOf(key))
		}
		if len(hashes) == hashGroup {
			c.seen.add(hashes)
			hashes = hashes[:0]
		}
	}
	c.seen.add(hashes)
	if c.fail(batch.Commit(pebble.NoSync)) == nil {
		c.recent.reset()
		done, err := c.db.AsyncFlush()
		c.flushing, c.flushedAt = done, time.Now()
		_ = c.fail(err)
	}
}

func (c *Cache) awaitFlush() {
	if c.flushing != nil {
		select {
		case <-c.flushing:
		case <-c.failed:
		}
	}
}

// Flush puts every write so far on the disk.
func (c *Cache) Flush() error {
	c.startFlush()
	c.awaitFlush()
	return c.Err()
}

// Size returns the bytes that the cache takes on the disk.
func (c *Cache) Size() int64 { return int64(c.db.Metrics().DiskSpaceUsage()) }

// Close flushes what it can, and closes the cache.
func (c *Cache) Close() {
	close(c.closing)
	<-c.surveyed
	_ = c.Flush()
	_ = c.db.Close()
}
