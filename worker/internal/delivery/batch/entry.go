package batch

import (
	"time"

	"connectsync/fbapi"
	"connectsync/worker/internal/core/fact"
)

// Entry is a fact on its way to the destination. Its Fact does not change once
// the table has accepted it, so a call's goroutine may read it.
type Entry[T any] struct {
	fact.Fact
	Tag      T         // the caller's own bookkeeping
	Attempts int       // sends that the destination answered without this hash
	Due      time.Time // when it was, or will be, free to join a batch

	// An entry is in at most one of a list, the retry heap and a call.
	list       *list[T]
	prev, next *Entry[T]
	heapIndex  int // one more than its place in the retry heap

	successor *Entry[T] // a newer fact that waits for this one's call to end
	suspicion
	inFlight bool
	pending  bool // it has been deferred, and counts toward the table's limit
}

// suspicion is what an entry's failed calls say about it.
type suspicion struct {
	// The numbers of the latest call started when it first failed, and when it
	// last failed alone.
	failedAt, aloneAt uint64
	failures          uint8
	failedAs          fbapi.Class
	isolated          bool // its calls fail while others succeed
}

// Pending reports whether the entry has been deferred or restored.
func (e *Entry[T]) Pending() bool { return e.pending }

// Isolated reports whether the entry makes calls fail, and is sent alone.
func (e *Entry[T]) Isolated() bool { return e.isolated }

// list is a queue from which any entry can leave at once, so replaced entries
// never pile up.
type list[T any] struct {
	head, tail *Entry[T]
	len        int
}

func (l *list[T]) pushBack(e *Entry[T]) { l.link(e, l.tail, nil) }

// pushByDue keeps the longest-waiting entry at the head.
func (l *list[T]) pushByDue(e *Entry[T]) {
	if l.head != nil && e.Due.Before(l.head.Due) {
		l.link(e, nil, l.head)
		return
	}
	l.pushBack(e)
}

func (l *list[T]) link(e, prev, next *Entry[T]) {
	e.list, e.prev, e.next = l, prev, next
	if prev == nil {
		l.head = e
	} else {
		prev.next = e
	}
	if next == nil {
		l.tail = e
	} else {
		next.prev = e
	}
	l.len++
}

func (l *list[T]) remove(e *Entry[T]) {
	if e.prev == nil {
		l.head = e.next
	} else {
		e.prev.next = e.next
	}
	if e.next == nil {
		l.tail = e.prev
	} else {
		e.next.prev = e.prev
	}
	e.list, e.prev, e.next = nil, nil, nil
	l.len--
}

// take moves up to n entries from the head to the end of into.
func (l *list[T]) take(into []*Entry[T], n int) []*Entry[T] {
	for ; n > 0 && l.head != nil; n-- {
		into = append(into, l.head)
		l.remove(l.head)
	}
	return into
}

// retryHeap orders waiting entries by due time, for container/heap.
type retryHeap[T any] []waiting[T]

// waiting repeats its entry's due time, so that comparing reads only the heap's own memory.
type waiting[T any] struct {
	due   time.Time
	entry *Entry[T]
}

func (h retryHeap[T]) Len() int           { return len(h) }
func (h retryHeap[T]) Less(i, j int) bool { return h[i].due.Before(h[j].due) }

func (h retryHeap[T]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].entry.heapIndex, h[j].entry.heapIndex = i+1, j+1
}

func (h *retryHeap[T]) Push(x any) {
	e := x.(*Entry[T])
	*h = append(*h, waiting[T]{e.Due, e})
	e.heapIndex = len(*h)
}

func (h *retryHeap[T]) Pop() any {
	last := len(*h) - 1
	e := (*h)[last].entry
	(*h)[last], *h = waiting[T]{}, (*h)[:last]
	e.heapIndex = 0
	return e
}
