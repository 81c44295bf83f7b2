package cache

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"iter"
	"slices"
)

// buffer holds the changes that Pebble has not been given yet. Most addresses are written
// again within seconds, once their call is confirmed, and their places in the queue are
// emptied again. Here that costs neither a search nor room, and Pebble gets each key once.
//
// It holds no pointers, so the garbage collector has nothing to look at.
type buffer struct {
	data    []byte // each key, and then its value
	entries []entry
	// slots is an open hash table of the entries' indexes, plus one, below some bits of their keys' hashes.
	slots []uint32
	// kinds lists the entries by their keys' first byte.
	kinds [256]ordered
}

type entry struct {
	at, size, room uint32 // of its value; a size of 0 is a deletion
	keySize        uint32
	// transient says that Pebble does not have the key, and so need not hear of its deletion.
	transient, onlyScanned bool
}

// ordered is a list whose first so many places are in the order of their keys.
type ordered struct {
	places []place
	sorted int
}

// place spares most comparisons a look at the key.
type place struct {
	start uint64 // the key's next eight bytes
	index uint32
}

const (
	indexBits = 22
	// slack lets a record grow where it is, as by the time of its confirmation.
	slack = 12
)

func (b *buffer) key(e *entry) []byte   { return b.data[e.at-e.keySize : e.at] }
func (b *buffer) value(e *entry) []byte { return b.data[e.at : e.at+e.size] }

// full reports whether it is time to empty the buffer.
func (b *buffer) full() bool { return len(b.data) > bufferSize || len(b.entries) > maxEntries }

// find returns a key's entry, or else nil and the slot for one.
func (b *buffer) find(key []byte, hash uint64) (*entry, *uint32) {
	if b.slots == nil {
		return nil, nil
	}
	tag := uint32(hash>>32) >> indexBits
	for i := hash; ; i++ {
		slot := &b.slots[i&uint64(len(b.slots)-1)]
		if *slot == 0 {
			return nil, slot
		}
		if *slot>>indexBits == tag {
			if e := &b.entries[*slot&(1<<indexBits-1)-1]; bytes.Equal(b.key(e), key) {
				return e, slot
			}
		}
	}
}

func (b *buffer) set(key, value []byte, onlyScanned bool) {
	if 4*len(b.entries) >= 3*len(b.slots) {
		b.grow()
	}
	hash := hashOf(key)
	e, slot := b.find(key, hash)
	if e == nil {
		var start [8]byte
		copy(start[:], key[1:])
		kind := &b.kinds[key[0]]
		kind.places = append(kind.places, place{binary.BigEndian.Uint64(start[:]), uint32(len(b.entries))})
		b.entries = append(b.entries, entry{keySize: uint32(len(key)), transient: onlyScanned && len(value) > 0, onlyScanned: onlyScanned})
		e, *slot = &b.entries[len(b.entries)-1], slotFor(hash, len(b.entries))
	}
	if e.at == 0 || len(value) > int(e.room) {
		if b.data == nil {
			b.data = make([]byte, 0, bufferSize+bufferSize/8) // its pages cost memory only once used
		}
		b.data = append(b.data, key...)
		e.at, e.room = uint32(len(b.data)), uint32(len(value))
		if !onlyScanned {
			e.room += slack + e.room/8
		}
		b.data = slices.Grow(b.data, int(e.room))[:e.at+e.room]
	}
	e.size = uint32(copy(b.data[e.at:], value))
}

func slotFor(hash uint64, number int) uint32 {
	return uint32(hash>>32)>>indexBits<<indexBits | uint32(number)
}

func (b *buffer) grow() {
	b.slots = make([]uint32, max(1024, 2*len(b.slots)))
	for i := range b.entries {
		key := b.key(&b.entries[i])
		hash := hashOf(key)
		_, slot := b.find(key, hash)
		*slot = slotFor(hash, i+1)
	}
}

func (b *buffer) compare(x, y place) int {
	if x.start != y.start {
		return cmp.Compare(x.start, y.start)
	}
	return bytes.Compare(b.key(&b.entries[x.index]), b.key(&b.entries[y.index]))
}

// sort merges the places that were added into the others, from the last.
func (b *buffer) sort(o *ordered) {
	added := slices.Clone(o.places[o.sorted:])
	slices.SortFunc(added, b.compare)
	for end := o.sorted; len(added) > 0; added = added[:len(added)-1] {
		last, at := added[len(added)-1], end
		if end > 0 && b.compare(o.places[end-1], last) > 0 {
			at, _ = slices.BinarySearchFunc(o.places[:end], last, b.compare)
		}
		copy(o.places[at+len(added):], o.places[at:end])
		o.places[at+len(added)-1], end = last, at
	}
	o.sorted = len(o.places)
}

// between yields the entries with keys from from up to to, in order. Nothing may be set meanwhile.
func (b *buffer) between(from, to []byte) iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		for first := int(from[0]); first <= int(to[0]); first++ {
			kind := &b.kinds[first]
			if bytes.Compare([]byte{byte(first)}, to) >= 0 {
				return
			}
			b.sort(kind)
			start, _ := slices.BinarySearchFunc(kind.places, from, func(p place, key []byte) int { return bytes.Compare(b.key(&b.entries[p.index]), key) })
			for _, p := range kind.places[start:] {
				e := &b.entries[p.index]
				if e.transient && e.size == 0 {
					continue
				}
				if bytes.Compare(b.key(e), to) >= 0 || !yield(e) {
					return
				}
			}
		}
	}
}

func (b *buffer) reset() {
	b.data, b.entries = b.data[:0], b.entries[:0]
	clear(b.slots)
	for i := range b.kinds {
		b.kinds[i] = ordered{places: b.kinds[i].places[:0]}
	}
}
