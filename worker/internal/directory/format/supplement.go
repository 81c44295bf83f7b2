package format

import (
	"encoding/binary"
	"slices"

	"connectsync/worker/event"
)

// A supplement holds the fields of an account or address that its record's value
// has no place for. Kafka has it in a header, which a reader of the value alone
// passes over. In memory and in the cache it precedes the body, after a byte with
// which no body begins. Most records have none.
const (
	supplementHeader  = "supplement"
	supplementVersion = 1
	supplementMark    = 0xff
)

// splitSupplement returns the supplement of an account's or address's body, and the rest.
func splitSupplement(body []byte) (supplement, rest []byte) {
	if len(body) == 0 || body[0] != supplementMark {
		return nil, body
	}
	c := codec{reading: true, buf: body[1:]}
	var size uint64
	number(&c, &size)
	supplement = c.take(size)
	return supplement, c.buf
}

func appendSupplement(buf, supplement []byte) []byte {
	buf = binary.AppendUvarint(append(buf, supplementMark), uint64(len(supplement)))
	return append(buf, supplement...)
}

// withSupplement returns a body with the supplement that its headers hold, if any.
func withSupplement(body []byte, headers []event.Header) []byte {
	i := slices.IndexFunc(headers, func(h event.Header) bool { return h.Key == supplementHeader })
	if i < 0 || len(body) == 0 {
		return body
	}
	return append(appendSupplement(nil, headers[i].Value), body...)
}

// supplement writes the fields if they are needed, and reads them if they are there.
// A later release may add fields at the end, and one of another version is passed over.
func (c *codec) supplement(needed bool, fields func(*codec)) {
	if !c.reading {
		if needed {
			inner := codec{buf: []byte{supplementVersion}}
			fields(&inner)
			c.buf = appendSupplement(c.buf, inner.buf)
		}
		return
	}
	var supplement []byte
	supplement, c.buf = splitSupplement(c.buf)
	if len(supplement) > 0 && supplement[0] == supplementVersion {
		inner := codec{reading: true, buf: supplement[1:]}
		fields(&inner)
		if inner.failed {
			c.fail()
		}
	}
}
