package deadletter

import "slices"

// maxQueuedBytes bounds the letters that wait for Kafka.
const maxQueuedBytes = 4 << 20

// Queue holds letters until Kafka has acknowledged them. It is not safe for
// concurrent use.
type Queue struct {
	waiting []queued
	bytes   int
	stored  int64
}

type queued struct {
	letter *Letter
	bytes  int
	stored func()
}

// Size returns about how much memory the letter holds.
func (d *Letter) Size() int { return 512 + d.Original.Size() }

// Add queues a letter, and calls stored once Kafka has it.
func (q *Queue) Add(letter *Letter, stored func()) {
	q.waiting = append(q.waiting, queued{letter, letter.Size(), stored})
	q.bytes += letter.Size()
}

// Full reports whether reading must stop until some letters are stored.
func (q *Queue) Full() bool { return q.bytes >= maxQueuedBytes }

// Waiting returns the letters that are not yet stored, oldest first.
func (q *Queue) Waiting() []*Letter {
	letters := make([]*Letter, len(q.waiting))
	for i, w := range q.waiting {
		letters[i] = w.letter
	}
	return letters
}

// Stored says that Kafka has acknowledged the oldest n.
func (q *Queue) Stored(n int) {
	for _, w := range q.waiting[:n] {
		q.bytes -= w.bytes
		w.stored()
	}
	q.waiting = slices.Delete(q.waiting, 0, n)
	q.stored += int64(n)
}

// Counts returns how many letters have been added, and how many stored.
func (q *Queue) Counts() (added, stored int64) { return q.stored + int64(len(q.waiting)), q.stored }
