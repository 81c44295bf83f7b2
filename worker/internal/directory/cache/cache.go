// Package cache stores a replica of the directory on the local disk, in Pebble.
// Kafka holds the truth, so there is no write-ahead log: a crash loses the latest
// writes, which are then read again.
package cache

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"math/bits"
	"slices"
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
	memTableSize  = 32 << 20
	// entryOverhead is about what a change takes in a memtable, beside its key and value.
	entryOverhead = 48
)

// Cache implements replica.Store. It is not safe for concurrent use.
type Cache struct {
	db     *pebble.DB
	batch  *pebble.Batch
	seen   filter
	places []uint64 // see sorted

	unflushed int // bytes
	flushedAt time.Time
	flushing  <-chan struct{} // closed when the last flush is over

	failure atomic.Pointer[error] // the first, which may come from Pebble's own goroutines
	failed  chan struct{}
}

// Open opens or makes the cache in a folder. It reads every key, which also
// proves every checksum.
func Open(folder *Folder) (_ *Cache, err error) {
	c := &Cache{seen: newFilter(), flushedAt: time.Now(), failed: make(chan struct{})}
	if err = folder.prepare(); err == nil {
		c.db, err = pebble.Open(folder.path, c.options())
	}
	if err != nil {
		return nil, c.fail(err)
	}
	c.batch = c.db.NewBatch(pebble.WithMaxRetainedSizeBytes(8 << 20))
	err = c.Scan("", "\xff", func(key, _ []byte) bool {
		c.seen.add(key)
		return true
	})
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Cache) options() *pebble.Options {
	o := &pebble.Options{
		DisableWAL: true, FormatMajorVersion: pebbleFormat, Logger: logger{c},
		FS: bufferedTables{vfs.Default}, BytesPerSync: 8 << 20,
		CacheSize: 2*memTableSize + 16<<20, MemTableSize: memTableSize,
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
		FilterPolicy: bloom.FilterPolicy(10), BlockSize: 16 << 10,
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
func (c *Cache) Get(key string) ([]byte, error) {
	if !c.seen.mayHold(key) {
		return nil, nil
	}
	value, closer, err := c.db.Get([]byte(key))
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
	it, err := c.db.NewIter(&pebble.IterOptions{LowerBound: []byte(max(from, "\x00")), UpperBound: []byte(to)})
	if err != nil {
		return c.fail(err)
	}
	for ok := it.First(); ok; ok = it.Next() {
		if value, err := it.ValueAndErr(); err != nil || !visit(it.Key(), value) {
			break
		}
	}
	return c.fail(it.Close())
}

// Write implements replica.Store.
func (c *Cache) Write(changes []replica.Change) error {
	if err := c.Err(); err != nil {
		return err
	}
	for i := range changes {
		if !changes[i].OnlyScanned {
			c.seen.add(changes[i].Key)
		}
	}
	batch := c.batch
	defer batch.Reset()
	for change := range c.sorted(changes) {
		key, value := change.Key, change.Value
		if len(value) == 0 {
			copy(batch.DeleteDeferred(len(key)).Key, key)
		} else {
			set := batch.SetDeferred(len(key), len(value))
			copy(set.Key, key)
			copy(set.Value, value)
		}
	}
	c.unflushed += batch.Len() + entryOverhead*len(changes)
	if c.fail(batch.Commit(pebble.NoSync)) == nil &&
		(c.unflushed > memTableSize*7/8 || time.Since(c.flushedAt) > flushInterval) {
		c.startFlush()
	}
	return c.Err()
}

// startFlush first waits for the flush before, which bounds the memtables.
func (c *Cache) startFlush() {
	c.awaitFlush()
	if c.Err() == nil {
		done, err := c.db.AsyncFlush()
		c.flushing, c.unflushed, c.flushedAt = done, 0, time.Now()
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

// sorted yields the changes in nearly the order of their keys, in which Pebble
// inserts them fastest: that saves a backlog about a sixth of its CPU. Those of one key keep their order.
func (c *Cache) sorted(changes []replica.Change) iter.Seq[*replica.Change] {
	// A place is the start of a change's key, with its index in the low bits.
	indexBits := uint64(1)<<bits.Len(uint(len(changes))) - 1
	c.places = c.places[:0]
	for i := range changes {
		var start [8]byte
		copy(start[:], changes[i].Key)
		c.places = append(c.places, binary.BigEndian.Uint64(start[:])&^indexBits|uint64(i))
	}
	slices.Sort(c.places)
	return func(yield func(*replica.Change) bool) {
		for _, place := range c.places {
			if !yield(&changes[place&indexBits]) {
				return
			}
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
	_ = c.Flush()
	_ = c.db.Close()
}
