package resend

import (
	"encoding/binary"
	"hash/maphash"
	"strings"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/plain/newest"
)

// latestEvents holds the latest event of each address, in about 50 bytes and
// its account's ID. Addresses are known by a 64-bit fingerprint under a random
// seed: with ten million rows and as many events, the chance that any row meets
// a stranger's event is about one in 200,000.
type latestEvents struct {
	seed maphash.Seed
	// A map can be half empty, so it holds only where each event is.
	places     map[fingerprint]uint32
	pages      []*[eventsPerPage]latest
	partitions interned[fact.Partition]
	accounts   accounts
}

// fingerprint is in halves, so that a map's slot needs no padding.
type fingerprint [2]uint32

const eventsPerPage = 1 << 10

// latest compares equal only to itself. The zero value is no event.
type latest struct {
	time, offset int64
	account      uint32
	partition    uint16 // counted from 1
	op           event.Op
	live         bool // it was published during this run
}

func newLatestEvents() *latestEvents {
	return &latestEvents{seed: maphash.MakeSeed(), places: map[fingerprint]uint32{}}
}

func (e *latestEvents) fingerprintOf(hash string) fingerprint {
	sum := maphash.String(e.seed, hash)
	return fingerprint{uint32(sum >> 32), uint32(sum)}
}

func (e *latestEvents) at(place uint32) *latest {
	return &e.pages[place/eventsPerPage][place%eventsPerPage]
}

func (e *latestEvents) get(hash string) latest {
	if place, ok := e.places[e.fingerprintOf(hash)]; ok {
		return *e.at(place)
	}
	return latest{}
}

func (e *latestEvents) rank(l latest) fact.Rank {
	return fact.Rank{Partition: e.partitions.values[l.partition-1], Time: l.time, Op: l.op}
}

func (e *latestEvents) fact(hash string, l latest) fact.Fact {
	f := fact.Fact{Rank: e.rank(l), Offset: l.offset, Published: l.time, Hash: hash}
	f.AccountID, f.AccountURL = e.accounts.get(l.account)
	return f
}

func (e *latestEvents) add(f *fact.Fact, live bool) {
	key, rank := e.fingerprintOf(f.Hash), f.Rank
	place, exists := e.places[key]
	if !exists {
		if place = uint32(len(e.places)); place%eventsPerPage == 0 {
			e.pages = append(e.pages, new([eventsPerPage]latest))
		}
		e.places[key] = place
	}
	known := e.at(place)
	if exists {
		// Facts are not added in log order, so their offsets must be compared.
		held, stale := e.rank(*known), false
		if rank, stale = newest.Judge(rank, held); stale || held.Partition == f.Partition && known.offset > f.Offset {
			return
		}
	}
	if id, url := e.accounts.get(known.account); id != f.AccountID || url != f.AccountURL {
		known.account = e.accounts.add(f.AccountID, f.AccountURL)
	}
	*known = latest{rank.Time, f.Offset, known.account, uint16(e.partitions.number(f.Partition)), f.Op, live}
}

// interned numbers values from 1.
type interned[T comparable] struct {
	values  []T
	numbers map[T]int
}

func (in *interned[T]) number(value T) int {
	if in.numbers == nil {
		in.numbers = map[T]int{}
	}
	if in.numbers[value] == 0 {
		in.values = append(in.values, value)
		in.numbers[value] = len(in.values)
	}
	return in.numbers[value]
}

// accounts packs IDs and URLs into pages. A URL that holds its ID is kept as a
// pattern, which most accounts of a site share.
type accounts struct {
	pages    [][]byte
	patterns interned[urlPattern]
}

type urlPattern struct{ before, after string }

const (
	pageSize    = 1 << 16
	maxPatterns = 1024
)

// add returns where the account is kept, which is 0 for an empty one.
func (a *accounts) add(id, url string) uint32 {
	if id == "" && url == "" {
		return 0
	}
	pattern := 0
	if at := strings.LastIndex(url, id); at >= 0 && id != "" {
		p := urlPattern{url[:at], url[at+len(id):]}
		if pattern = a.patterns.numbers[p]; pattern == 0 && len(a.patterns.values) < maxPatterns {
			pattern = a.patterns.number(p)
		}
	}
	if pattern != 0 {
		url = ""
	}
	if len(a.pages) == 0 || len(a.pages[len(a.pages)-1])+len(id)+len(url)+3*binary.MaxVarintLen16 >= pageSize {
		a.pages = append(a.pages, make([]byte, 1, pageSize))
	}
	last := len(a.pages) - 1
	at, page := last*pageSize+len(a.pages[last]), a.pages[last]
	for _, n := range [...]int{pattern, len(id), len(url)} {
		page = binary.AppendUvarint(page, uint64(n))
	}
	a.pages[last] = append(append(page, id...), url...)
	return uint32(at)
}

func (a *accounts) get(at uint32) (id, url string) {
	if at == 0 {
		return "", ""
	}
	rest := a.pages[at/pageSize][at%pageSize:]
	next := func() uint64 {
		n, size := binary.Uvarint(rest)
		rest = rest[size:]
		return n
	}
	pattern, idSize, urlSize := next(), next(), next()
	id, url = string(rest[:idSize]), string(rest[idSize:idSize+urlSize])
	if pattern != 0 {
		p := a.patterns.values[pattern-1]
		url = p.before + id + p.after
	}
	return id, url
}
