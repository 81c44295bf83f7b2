package topic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"time"

	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/directory/cache"
	"connectsync/worker/internal/directory/metrics"
	"connectsync/worker/internal/directory/replica"
)

// followWait is how long a fetch waits, and so how long Acquire may have to.
const followWait = 250 * time.Millisecond

var retryPause = batch.Curve(100*time.Millisecond, 5*time.Second)

// Follower keeps a cache on the disk in step with the directory's topic, except
// while someone has acquired it. Whatever is wrong with the cache, it mends.
type Follower struct {
	Topic
	Metrics *metrics.Metrics

	// turn is held by whoever may touch the fields below it.
	turn     chan struct{}
	notReady atomic.Pointer[string]

	folder          *cache.Folder
	cache           *cache.Cache
	replica         *replica.Replica
	reader          *kafkaio.Reader
	entries         []replica.Entry
	deleteRetention time.Duration
	fetched         time.Time // when the last good fetch began
	discarded       error     // why the cache was emptied
	failure         error     // of an acquirer's
	// The replica is complete as of targetAt once it has been read up to target.
	target   int64
	targetAt time.Time
}

// NewFollower returns a follower that does nothing until it runs.
func NewFollower(t Topic, m *metrics.Metrics) *Follower {
	f := &Follower{Topic: t, Metrics: m, turn: make(chan struct{}, 1)}
	f.setNotReady(loading)
	return f
}

const loading = "loading the directory"

// NotReady returns why the cache is not fit to work from, or "" if it is.
func (f *Follower) NotReady() string { return *f.notReady.Load() }

func (f *Follower) setNotReady(why string) { f.notReady.Store(&why) }

func (f *Follower) lock(ctx context.Context) bool {
	select {
	case f.turn <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

func (f *Follower) unlock() { <-f.turn }

// Run follows until ctx ends. An error means that someone must step in.
func (f *Follower) Run(ctx context.Context) error {
	kafka, disk := f.Telemetry.WatchKafka(observe.Fetch), f.Telemetry.Pauses.New()
	defer kafka.Drop()
	defer disk.Drop()
	defer f.stop()
	for failures := 0; f.lock(ctx); {
		err := f.step(ctx)
		if CacheFailed(err) {
			err = f.recoverFrom(err)
		}
		f.unlock()
		var exhausted *cache.ExhaustedError
		switch {
		case ctx.Err() != nil:
		case err == nil:
			kafka.Clear()
			if f.NotReady() == "" {
				disk.Clear()
				failures = 0
			}
			continue
		case Final(err) || errors.Is(err, errStateDir):
			return f.advise(err)
		case errors.As(err, &exhausted):
			f.setNotReady("the directory's cache cannot be written: " + exhausted.What)
			disk.Set(ctx, observe.Disk, exhausted.What+", so this worker leaves the work to others until it can use --state-dir again")
		case !errors.Is(err, replica.ErrUnusable):
			kafka.Report(err)
		}
		failures++
		kafkaio.Sleep(ctx, retryPause(failures))
	}
	return nil
}

var errStateDir = errors.New("--state-dir cannot hold the directory's cache")

// recoverFrom closes a cache that has failed, and empties it unless the machine is at fault.
func (f *Follower) recoverFrom(failure error) error {
	f.close()
	if cache.Exhausted(failure) {
		return failure
	}
	f.discarded = failure
	f.Telemetry.Log.Warn("discarding the directory's cache", "folder", f.folder.Path(), "error", failure)
	if err := f.folder.Empty(); err != nil {
		return fmt.Errorf("%w: %w", errStateDir, err)
	}
	return failure
}

func (f *Follower) close() {
	if f.cache != nil {
		f.cache.Close()
	}
	f.cache, f.replica, f.failure = nil, nil, nil
	if f.NotReady() == "" {
		f.setNotReady(loading)
	}
	f.report(0, 0)
}

func (f *Follower) report(lag, bytes int64) {
	f.Metrics.Loading.Store(int64(min(1, len(f.NotReady()))))
	f.Metrics.Lag.Store(lag)
	f.Metrics.Bytes.Store(bytes)
}

func (f *Follower) stop() {
	f.turn <- struct{}{}
	defer f.unlock()
	f.close()
	if f.folder != nil {
		f.folder.Release()
		f.folder = nil
	}
}

// step opens the cache if need be, and applies one fetch.
func (f *Follower) step(ctx context.Context) (err error) {
	if f.failure != nil {
		return f.failure
	}
	if f.replica == nil {
		if err := f.open(ctx); err != nil {
			return err
		}
	}
	r, began, ready := f.replica, time.Now(), f.NotReady() == ""
	now := began.Round(0) // the wall clock also runs while the machine is suspended
	if ready && now.Sub(r.Complete) > max(f.deleteRetention, time.Hour) {
		return replica.ErrTooOld
	}
	var wait time.Duration
	f.reader.Next = r.Next
	if ready {
		wait = followWait
	}
	f.entries, _, err = f.Fetch(ctx, f.reader, wait, f.entries[:0])
	defer clear(f.entries)
	if err != nil {
		return err
	}
	f.fetched = began
	if f.targetAt.IsZero() {
		f.target, f.targetAt = f.reader.End, now
	}
	r.Log = f.reader.LogID(f.reader.Next)
	complete := f.reader.Next >= f.target
	if complete {
		r.Complete, f.targetAt = f.targetAt, time.Time{}
	}
	if err := errors.Join(r.Apply(f.entries, f.reader.Next), f.cache.Err()); err != nil {
		return err
	}
	if complete && !ready {
		// A flush shows whether the disk has room.
		if err := cmp.Or(f.cache.Flush(), r.Verify()); err != nil {
			return err
		}
		f.setNotReady("")
		f.Telemetry.Log.Info("loaded the directory", "folder", f.folder.Path(), "offset", r.Next)
	}
	f.report(max(0, f.reader.End-r.Next), f.cache.Size())
	return nil
}

func (f *Follower) open(ctx context.Context) (err error) {
	_, end, err := f.Kafka.Bounds(ctx, f.Records)
	if err != nil {
		return err
	}
	f.deleteRetention = 24 * time.Hour // Kafka's default, if the setting may not be read
	if ms, err := strconv.ParseInt(f.Kafka.TopicSettings(ctx, f.Records.Topic())["delete.retention.ms"], 10, 64); err == nil {
		f.deleteRetention = time.Duration(min(ms, 1<<40)) * time.Millisecond
	}
	if err := f.openCache(); err != nil {
		return err
	}
	r, err := replica.Open(f.cache, f.deleteRetention, time.Now())
	if err == nil && r.Next > 0 {
		err = f.verify(ctx, r)
	}
	if err != nil {
		return err
	}
	if r.Next == 0 && end > 0 {
		why := "it is empty"
		if f.discarded != nil {
			why = f.discarded.Error()
		}
		f.Metrics.Rebuilds.Add(1)
		f.Telemetry.Log.Info("rebuilding the directory's cache from Kafka", "folder", f.folder.Path(), "cause", why)
	}
	r.Copied = r.Copied || errors.Is(f.discarded, replica.ErrCopied)
	f.replica, f.reader, f.targetAt, f.discarded = r, f.NewReader(r.Next), time.Time{}, nil
	return nil
}

func (f *Follower) openCache() (err error) {
	if f.folder == nil {
		if f.folder, err = cache.Lock(f.StateDir, f.Group); cache.Exhausted(err) {
			return err
		} else if err != nil {
			return fmt.Errorf("%w: %w", errStateDir, err)
		}
	}
	if f.cache == nil {
		if f.cache, err = cache.Open(f.folder); errors.Is(err, replica.ErrUnusable) && f.discarded != nil {
			return fmt.Errorf("%w: %s", errStateDir, err.Error()) // not even an empty one opens
		}
	}
	return err
}

var errFound = errors.New("found a record")

// verify returns an error unless the topic is the one that r was read from.
func (f *Follower) verify(ctx context.Context, r *replica.Replica) (err error) {
	var first *replica.Entry
	reader := f.Kafka.NewReader(f.Records, r.LastOffset, 16)
	reader.Expect(r.Log, r.LastOffset)
	for more := true; more && err == nil; {
		more, err = f.visit(ctx, reader, 0, func(e *replica.Entry) error {
			if e.Seq == 0 {
				return nil
			}
			first = e
			return errFound
		})
	}
	if err != nil && !errors.Is(err, errFound) {
		return err
	}
	return r.Continues(first)
}

// Acquire waits until the cache is ready and holds the records before offset next.
// The replica is then the caller's until Release, and nothing else reads the topic into it.
func (f *Follower) Acquire(ctx context.Context, next int64) (*replica.Replica, error) {
	// Only a fetch shows that the offsets are those of the topic as it now is.
	for asked := time.Now(); f.lock(ctx); {
		if f.NotReady() == "" && f.replica.Next >= next && f.fetched.After(asked) {
			return f.replica, nil
		}
		f.unlock()
		kafkaio.Sleep(ctx, 5*time.Millisecond)
	}
	return nil, ctx.Err()
}

// Check publishes the size of the acquired cache, and returns why it has failed, if it has.
func (f *Follower) Check() error {
	f.report(0, f.cache.Size())
	return f.cache.Err()
}

// Release gives the replica back. err is why the caller stopped, which may be the cache's fault.
func (f *Follower) Release(err error) {
	if CacheFailed(err) {
		f.failure = err
		f.setNotReady(loading)
	}
	f.unlock()
}

// CacheFailed reports whether err is one that the follower mends.
func CacheFailed(err error) bool {
	return cache.Exhausted(err) || errors.Is(err, replica.ErrUnusable)
}
