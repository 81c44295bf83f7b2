package batch

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/internal/core/fact"
)

const lateWindow = 30 * time.Second

// rig runs a table on a clock of its own, one call at a time.
type rig struct {
	*Table[int]
	now       time.Time
	calls     int
	delivered int
	rejected  []int
}

func newRig(accounts int) *rig {
	r := &rig{now: time.Unix(1e9, 0)}
	curve := Curve(250*time.Millisecond, time.Minute)
	r.Table = New[int](Config{
		BatchSize: 1000, BatchWait: time.Second, MaxInFlight: 1, MaxPending: 1e6, MaxAttempts: 2, LateWindow: lateWindow,
		RetryDelay: curve, Shuffle: rand.New(rand.NewPCG(1, 1)).Shuffle,
	}, NewPacer(PacerConfig{Pause: curve, LongPause: Curve(250*time.Millisecond, 15*time.Minute)}), r)
	for id := range accounts {
		r.offer(id)
	}
	return r
}

func (r *rig) offer(id int) {
	r.Offer(&Entry[int]{Fact: fact.Fact{Hash: strconv.Itoa(id)}, Tag: id}, r.now)
}

func (*rig) Deferred(*Entry[int])              {}
func (*rig) Isolated(*Entry[int])              {}
func (r *rig) GaveUp(e *Entry[int], _ Outcome) { r.rejected = append(r.rejected, e.Tag) }

func (r *rig) Finished(_ *Entry[int], how Outcome) {
	if how == Delivered {
		r.delivered++
	}
}

// run lets d pass. A call fails with class if fails holds for one of its accounts.
func (r *rig) run(d time.Duration, class fbapi.Class, fails func(id int) bool) {
	r.answer(d, func(call *Call[int]) Reply {
		return Reply{Failed: slices.ContainsFunc(call.Entries, func(e *Entry[int]) bool { return fails(e.Tag) }), Class: class}
	})
}

// answer lets d pass, and answers each call at once.
func (r *rig) answer(d time.Duration, answer func(*Call[int]) Reply) {
	for end := r.now.Add(d); r.now.Before(end); {
		if call := r.Next(r.now, false); call != nil {
			r.calls++
			r.Complete(call, answer(call), r.now)
		} else if r.now = r.Wake(r.now); r.now.IsZero() || r.now.After(end) {
			r.now = end
		}
	}
}

func all(int) bool  { return true }
func none(int) bool { return false }

func TestOutageMakesFewCallsAndBlamesNobody(t *testing.T) {
	for _, class := range []fbapi.Class{fbapi.Transient, fbapi.Throttled, fbapi.Setup, fbapi.BadData} {
		for _, accounts := range []int{1, 7, 2000} {
			r := newRig(accounts)
			r.run(20*time.Second, class, all)
			if r.calls > 30 {
				t.Errorf("%s, %d accounts: %d calls in 20 s", class, accounts, r.calls)
			}
			r.run(24*time.Hour, class, all)
			r.calls = 0
			r.run(time.Minute+time.Second, class, none)
			if r.delivered != accounts || len(r.rejected) > 0 || r.calls > 40 {
				t.Errorf("%s: after a day, %d of %d were delivered in %d calls, and %v rejected", class, r.delivered, accounts, r.calls, r.rejected)
			}
		}
	}
}

func TestBadAccountsAreIsolated(t *testing.T) {
	for _, bad := range []int{1, 3, 50} {
		r := newRig(1000)
		r.run(2*time.Second, fbapi.BadData, func(id int) bool { return id < bad })
		if r.delivered != 1000-bad || len(r.rejected) != bad || slices.Max(r.rejected) != bad-1 || r.calls > 22*bad {
			t.Errorf("%d bad: %d delivered in %d calls, rejected %v", bad, r.delivered, r.calls, r.rejected)
		}
	}
}

func TestLoneBadAccountDoesNotPoseAsAnOutage(t *testing.T) {
	r, bad := newRig(1), func(id int) bool { return id == 0 }
	r.run(time.Hour, fbapi.BadData, bad)
	if r.AllFailing() || len(r.rejected) > 0 {
		t.Fatalf("all failing %t, rejected %v", r.AllFailing(), r.rejected)
	}
	r.offer(1)
	r.run(time.Second+time.Millisecond, fbapi.BadData, bad)
	if r.delivered != 1 || !slices.Equal(r.rejected, []int{0}) {
		t.Errorf("a batch wait later: %d delivered, rejected %v", r.delivered, r.rejected)
	}
}

func TestCurveDoublesWithJitterUnderItsLimit(t *testing.T) {
	curve := Curve(5*time.Second, time.Minute)
	for n, mean := range map[int]time.Duration{1: 5 * time.Second, 3: 20 * time.Second, 1e9: time.Minute} {
		seen := map[time.Duration]bool{}
		for range 200 {
			delay := curve(n)
			seen[delay] = true
			if delay < mean*3/4 || delay > min(mean*5/4, time.Minute) {
				t.Fatalf("delay %d is %s", n, delay)
			}
		}
		if len(seen) < 2 {
			t.Errorf("delay %d has no jitter", n)
		}
	}
}

func TestReplyMayListHashesInAnyOrder(t *testing.T) {
	for _, listed := range [][]string{{"1", "3", "4"}, {"4", "1", "3"}, {"1", "1", "3", "4"}, {"1", "not sent", "3", "4"}} {
		r := newRig(6)
		r.Complete(r.Next(r.now, true), Reply{Missing: listed}, r.now)
		if r.Len() != 3 || r.Get("1") == nil || r.Get("3") == nil || r.Get("4") == nil {
			t.Errorf("with %q missing, %d are delivered", listed, r.delivered)
		}
		r = newRig(6)
		r.Complete(r.Next(r.now, true), Reply{Rejected: listed}, r.now)
		if !slices.Equal(r.rejected, []int{1, 3, 4}) {
			t.Errorf("with %q rejected, %v are given up", listed, r.rejected)
		}
	}
}
