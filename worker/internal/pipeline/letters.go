package pipeline

import (
	"slices"

	"connectsync/worker/internal/record"
)

// maxLetterBytes bounds the dead letters that wait for Kafka. Past it, reading stops.
const maxLetterBytes = 4 << 20

// letterbox holds dead letters until Kafka has acknowledged them.
type letterbox struct {
	queue  []postedLetter
	bytes  int
	stored int64
}

type postedLetter struct {
	letter *record.DeadLetter
	bytes  int
	stored func()
}

func letterBytes(letter *record.DeadLetter) int { return 512 + letter.Original.Size() }

func (c *Pipeline) post(letter *record.DeadLetter, stored func()) {
	letter.Destination = c.cfg.Destination
	posted := postedLetter{letter, letterBytes(letter), stored}
	c.letters.queue = append(c.letters.queue, posted)
	c.letters.bytes += posted.bytes
}

// Letters returns the dead letters that are not yet stored, oldest first.
func (c *Pipeline) Letters() []*record.DeadLetter {
	letters := make([]*record.DeadLetter, len(c.letters.queue))
	for i, posted := range c.letters.queue {
		letters[i] = posted.letter
	}
	return letters
}

// LettersStored says that Kafka has acknowledged the oldest n.
func (c *Pipeline) LettersStored(n int) {
	for _, posted := range c.letters.queue[:n] {
		c.letters.bytes -= posted.bytes
		posted.stored()
	}
	c.letters.queue = slices.Delete(c.letters.queue, 0, n)
	c.letters.stored += int64(n)
}

// LetterCounts returns how many dead letters have been made, and how many stored.
func (c *Pipeline) LetterCounts() (made, stored int64) {
	return c.letters.stored + int64(len(c.letters.queue)), c.letters.stored
}
