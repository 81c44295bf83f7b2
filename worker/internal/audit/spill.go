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
)

// spill is a temporary file of entries. It has no name, so it goes with the process.
type spill struct {
	file   *os.File
	writer *bufio.Writer
	buf    []byte
}

// entry is an address as the directory or the export has it.
type entry struct {
	kind          kind
	row           int64
	hash, id, url string
}

type kind byte

const (
	unwanted kind = iota
	wanted
	wantedSince   // by an event after the export
	unwantedSince // likewise, or by a removal by hand
	exported
)

func newSpill(dir string) (*spill, error) {
	file, err := os.CreateTemp(dir, "connectsync-audit-")
	if err != nil {
		return nil, fmt.Errorf("an audit needs room for temporary files, in --state-dir or TMPDIR: %w", err)
	}
	return &spill{file: file, writer: bufio.NewWriterSize(file, 32<<10)}, os.Remove(file.Name())
}

func (s *spill) add(e *entry) error {
	s.buf = binary.AppendVarint(append(s.buf[:0], byte(e.kind)), e.row)
	for _, text := range [...]string{e.hash, e.id, e.url} {
		s.buf = append(binary.AppendUvarint(s.buf, uint64(len(text))), text...)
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
		e := entry{kind: kind(first)}
		if err == nil {
			e.row, err = binary.ReadVarint(r)
		}
		for _, text := range [...]*string{&e.hash, &e.id, &e.url} {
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

// buckets shares entries out by address, so that each bucket can be compared in memory.
type buckets struct {
	seed   maphash.Seed
	spills []*spill
}

func (b *buckets) open(dir string, count int) error {
	for b.seed = maphash.MakeSeed(); len(b.spills) < count; {
		s, err := newSpill(dir)
		if err != nil {
			return err
		}
		b.spills = append(b.spills, s)
	}
	return nil
}

func (b *buckets) add(e *entry) error {
	return b.spills[maphash.String(b.seed, e.hash)%uint64(len(b.spills))].add(e)
}

func (b *buckets) close() {
	for _, s := range b.spills {
		_ = s.file.Close() // nothing in it is needed
	}
}
