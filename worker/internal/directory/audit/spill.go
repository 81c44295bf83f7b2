package audit

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"math"
	"os"

	"connectsync/worker/event"
)

// spill is a temporary file of entries. It has no name, so it goes with the process.
type spill struct {
	file   *os.File
	writer *bufio.Writer
	buf    []byte
}

// entry is what the directory or the export has of an address or an account.
type entry struct {
	kind kind
	// counted says that it is a difference of its own, and does not just go with one.
	counted bool
	row     int64
	// account is a rules.Key, and body that of a directory's record.
	hash, account, id, url, body, traits string
	consent                              event.Consent
	// A row has an entry for each of its keys, and each has them both. statesPhone says that it has a cell for the number.
	email, phone string
	statesPhone  bool
}

func (e *entry) texts() [8]*string {
	return [...]*string{&e.hash, &e.account, &e.id, &e.url, &e.body, &e.traits, &e.email, &e.phone}
}

type kind byte

const (
	stored   kind = iota // a record of the directory
	exported             // a row of the export
	matched              // a row whose account holds its address
	answered             // a row that is no user to send, but says no

	// The rest are mended, in this order.
	extraAddress // it is wanted, and not in the export
	extraHolder  // an account that holds such an address
	extraPhone   // an account that holds a number which its row lacks
	withdrawnRow // it says no, which the directory does not know
	missingRow
	differingRow // its traits, or its yes, are not the directory's
	restatedRow  // its holding would end as an extra account leaves its address
	extraSharer  // an account that is not in the export, though its address stays
)

func newSpill(dir string) (*spill, error) {
	file, err := os.CreateTemp(dir, "connectsync-audit-")
	if err != nil {
		return nil, fmt.Errorf("an audit needs room for temporary files, in --state-dir or TMPDIR: %w", err)
	}
	return &spill{file: file, writer: bufio.NewWriterSize(file, 32<<10)}, os.Remove(file.Name())
}

func (s *spill) add(e *entry) error {
	first := byte(e.kind)<<4 | byte(e.consent)<<2
	if e.statesPhone {
		first += 2
	}
	if e.counted {
		first++
	}
	s.buf = binary.AppendVarint(append(s.buf[:0], first), e.row)
	for _, text := range e.texts() {
		s.buf = append(binary.AppendUvarint(s.buf, uint64(len(*text))), *text...)
	}
	_, err := s.writer.Write(s.buf)
	return err
}

// all yields the entries in the order in which they were added. It ends after an error.
func (s *spill) all(yield func(entry, error) bool) {
	if err := s.writer.Flush(); err != nil {
		yield(entry{}, err)
		return
	}
	for r := bufio.NewReader(io.NewSectionReader(s.file, 0, math.MaxInt64)); ; {
		first, err := r.ReadByte()
		if errors.Is(err, io.EOF) {
			return
		}
		e := entry{kind: kind(first >> 4), consent: event.Consent(first >> 2 & 3), statesPhone: first&2 == 2, counted: first&1 == 1}
		if err == nil {
			e.row, err = binary.ReadVarint(r)
		}
		for _, text := range e.texts() {
			if err == nil {
				*text, err = readText(r)
			}
		}
		if !yield(e, err) || err != nil {
			return
		}
	}
}

func readText(r *bufio.Reader) (string, error) {
	size, err := binary.ReadUvarint(r)
	if err != nil || size == 0 {
		return "", err
	}
	text := make([]byte, size)
	_, err = io.ReadFull(r, text)
	return string(text), err
}

// buckets shares entries out by a key, so that each bucket can be compared in memory.
type buckets struct {
	seed   maphash.Seed
	spills []*spill
}

func (b *buckets) open(dir string, count int) error {
	b.seed = maphash.MakeSeed()
	for len(b.spills) < count {
		s, err := newSpill(dir)
		if err != nil {
			return err
		}
		b.spills = append(b.spills, s)
	}
	return nil
}

func (b *buckets) add(key string, e *entry) error {
	return b.spills[maphash.String(b.seed, key)%uint64(len(b.spills))].add(e)
}

func (b *buckets) close() {
	for _, s := range b.spills {
		_ = s.file.Close() // nothing in it is needed
	}
}
