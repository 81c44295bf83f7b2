package owner

import (
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/pipeline/layout"
)

// Directory is what an owner needs to work with one.
type Directory struct {
	ledger.Config
	Follower *topic.Follower
	// Rebuild starts a new directory where the group's was lost.
	Rebuild bool
}

// directoryPoll is how often an owner that has nothing to write looks for others' records.
const directoryPoll = time.Second

// directorySession is a session's directory, and its I/O under way.
type directorySession struct {
	*ledger.Ledger // nil until it is open
	claim          claim
	begin          map[fact.Partition]format.Position

	records, requests      *kafkaio.Reader
	busy, fetchingRequests bool
	polled                 time.Time
}

// claim is a replica that has been read up to this owner's marker.
type claim struct {
	replica *replica.Replica
	marker  int64
	// check returns why the cache has failed, if it has.
	check func() error
	// release must be called once the session is over, with its error.
	release func(error)
}

// openDirectory takes the directory over, and then opens the lanes.
func (s *session) openDirectory() (err error) {
	ctx, ds := s.loop.Context, &s.directory
	if ds.claim, err = s.store.claimDirectory(ctx); err != nil {
		return err
	}
	found := ds.claim.replica.Fence
	s.warnOfOldStrays(ds.claim.replica)
	d, err := ledger.New(s.Directory.Config, ds.claim.replica, ds.claim.marker, format.NewID(), s.loop.Outcomes)
	if err != nil {
		return err
	}
	begin, err := s.beginDirectory(ctx, d, found)
	if err != nil {
		return err
	}
	s.loop.Post(func() {
		ds.Ledger, ds.begin = d, begin
		ds.records, ds.requests = s.Directory.Follower.NewReader(0), s.Kafka.NewReader(s.Directory.Requests, d.NextRequest(), 2048)
		s.pipe.UseDirectory(d, len(s.lanes))
		s.openLanes()
	})
	return nil
}

func (s *session) warnOfOldStrays(r *replica.Replica) {
	if r.Copied {
		return // a copy has repeated runs, and its counts have been verified
	}
	old := 0
	for _, written := range r.Strays {
		if time.Since(written) > layout.CompactionLag {
			old++
		}
	}
	if old > 0 {
		s.Telemetry.Log.Error("a former owner's late writes went unmended for so long that compaction may have dropped the right records; backfill a full export", "records", old)
	}
}

// advanceDirectory starts the directory's I/O, and reports whether it has taken
// the changes so far, which makes room for more. A worker that is unsure of its lease writes nothing.
func (s *session) advanceDirectory(now time.Time, mayWrite, draining bool) (taken bool) {
	ds, ctx := &s.directory, s.loop.Context
	if s.loop.Fail(ds.Err()); !ds.fetchingRequests && !ds.RequestsWaiting() && !draining {
		s.fetchRequests()
	}
	if ds.busy {
		return false
	}
	if mayWrite && !ds.Writing() {
		pending := !ds.Flushed()
		if messages := ds.TakeWrite(now); messages != nil {
			var last int64
			s.loop.Background(&ds.busy, func() (err error) {
				last, err = s.store.writeDirectory(ctx, messages)
				return err
			}, func() {
				ds.Acknowledged(last)
				ds.polled = time.Now()
			})
		}
		if pending {
			return true
		}
	}
	if ds.Writing() || now.Sub(ds.polled) > directoryPoll {
		s.readDirectory(now)
	}
	return false
}

func (s *session) readDirectory(now time.Time) {
	ds := &s.directory
	ds.polled, ds.records.Next = now, ds.claim.replica.Next
	var wait time.Duration
	if ds.Writing() {
		wait = time.Second
	}
	var entries []replica.Entry
	s.loop.Background(&ds.busy, func() (err error) {
		entries, err = s.store.readDirectory(s.loop.Context, ds.records, wait)
		return err
	}, func() { ds.Read(entries, ds.records.Next) })
}

func (s *session) fetchRequests() {
	ds := &s.directory
	var requests []topic.Placed
	s.loop.Background(&ds.fetchingRequests, func() (err error) {
		requests, err = s.store.readRequests(s.loop.Context, ds.requests)
		return err
	}, func() {
		for _, r := range requests {
			ds.AddRequest(r.Request, r.Offset)
		}
	})
}

func (s *session) tickDirectory(now time.Time) {
	s.pipe.TickDirectory(now)
	s.loop.Fail(s.directory.claim.check())
}
