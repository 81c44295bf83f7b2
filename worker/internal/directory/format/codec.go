package format

import (
	"encoding/binary"
	"errors"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/rules"
)

// ErrMalformed marks bytes that are no record of their kind.
var ErrMalformed = errors.New("not a directory record")

// A codec writes values to a buffer or reads them from one, so that one
// function lists a record's fields for both.
type codec struct {
	reading bool
	buf     []byte
	copied  string // the end of buf, which the texts that are read share
	failed  bool
	last    rules.Mark // most of a record's marks are the same
}

func (c *codec) finish() error {
	if c.failed || len(c.buf) > 0 {
		return ErrMalformed
	}
	return nil
}

func (c *codec) fail() { c.failed, c.buf = true, nil }

// more reports whether fields that end a record, and that most lack, are to be written or read.
func (c *codec) more(needed bool) bool { return !c.reading && needed || c.reading && len(c.buf) > 0 }

// take reads n bytes, or returns none.
func (c *codec) take(n uint64) []byte {
	if n > uint64(len(c.buf)) {
		c.fail()
		return nil
	}
	taken := c.buf[:n]
	c.buf = c.buf[n:]
	return taken
}

// number is an unsigned varint. A negative number takes ten bytes.
func number[T ~int | ~int64 | ~uint64 | ~uint32 | ~uint8](c *codec, v *T) {
	if !c.reading {
		c.buf = binary.AppendUvarint(c.buf, uint64(*v))
	} else if len(c.buf) > 0 && c.buf[0] < 0x80 {
		*v, c.buf = T(c.buf[0]), c.buf[1:]
	} else if read, n := binary.Uvarint(c.buf); n > 0 && uint64(T(read)) == read {
		*v, c.buf = T(read), c.buf[n:]
	} else {
		c.fail()
	}
}

// choice is a number from 0 to last.
func choice[T ~uint8](c *codec, v *T, last T) {
	number(c, v)
	if *v > last {
		c.fail()
	}
}

// flags is a byte with a bit for each, the first lowest.
func (c *codec) flags(flags ...*bool) {
	var bits uint8
	for i, flag := range flags {
		if *flag {
			bits |= 1 << i
		}
	}
	choice(c, &bits, 1<<len(flags)-1)
	if c.reading {
		for i, flag := range flags {
			*flag = bits&(1<<i) != 0
		}
	}
}

// text is a length and that many bytes.
func (c *codec) text(s *string) {
	n := uint64(len(*s))
	number(c, &n)
	switch {
	case !c.reading:
		c.buf = append(c.buf, *s...)
	case n == 0:
		*s = ""
	default:
		if c.copied == "" {
			c.copied = string(c.buf)
		}
		rest := c.copied[len(c.copied)-len(c.buf):]
		*s = rest[:len(c.take(n))]
	}
}

func (c *codec) texts(list *[]string) {
	for i := range count(c, list) {
		c.text(&(*list)[i])
	}
}

func (c *codec) fixed(b []byte) {
	if c.reading {
		copy(b, c.take(uint64(len(b))))
	} else {
		c.buf = append(c.buf, b...)
	}
}

// count is the length of a list, which it makes when reading.
func count[T any](c *codec, list *[]T) []T {
	n := uint64(len(*list))
	number(c, &n)
	if c.reading && n > uint64(len(c.buf)) {
		c.fail()
	} else if c.reading && n > 0 {
		*list = append((*list)[:0], make([]T, n)...)
	}
	return *list
}

// mark is flags, then the log unless it is the last mark's, then the rest unless it is too.
func (c *codec) mark(m *rules.Mark) {
	sameLog, same := !c.reading && m.Log == c.last.Log, !c.reading && *m == c.last
	c.flags(&sameLog, &same)
	if !c.reading {
		c.last = *m
	}
	if !sameLog {
		c.log(&c.last.Log)
	}
	if !same {
		number(c, &c.last.Offset)
		number(c, &c.last.Index)
		number(c, &c.last.Time)
	}
	*m = c.last
}

// byTimeBit is flipped in the epoch of a log that is ByTime. To a reader that does
// not know of it, that is another log, whose events it also orders by their times.
const byTimeBit = 1 << 30

func (c *codec) log(l *rules.Log) {
	topic, id := l.Partition.Topic(), l.Partition.ID()
	c.text(&topic)
	number(c, &id)
	epoch := l.Epoch
	if l.ByTime {
		epoch ^= byTimeBit
	}
	number(c, &epoch)
	if c.reading {
		if l.ByTime = (epoch&byTimeBit != 0) != (epoch < 0); l.ByTime {
			epoch ^= byTimeBit
		}
		l.Epoch = epoch
	}
	if c.reading && topic == "" {
		l.Partition = fact.Partition{}
	} else if c.reading {
		l.Partition = fact.PartitionOf(topic, id)
	}
}
