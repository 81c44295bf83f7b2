package kafkaio

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// maxReplyBytes is above any batch that a broker can be set to accept in practice.
const maxReplyBytes = 1 << 30

// roundTrip makes a request, at the version set in it, on a connection that
// kafka-go has lent. kmsg is the codec wherever kafka-go's type is missing or wrong.
func roundTrip[Reply kmsg.Response](conn io.ReadWriter, clientID string, request kmsg.Request) (Reply, error) {
	reply := request.ResponseKind().(Reply)
	frame := kmsg.NewRequestFormatter(kmsg.FormatterClientID(clientID)).AppendRequest(nil, request, 0)
	if frame == nil {
		return reply, errors.New("a field of the request is too long")
	}
	if _, err := conn.Write(frame); err != nil {
		return reply, err
	}
	return reply, readReply(conn, new([]byte), reply)
}

// readReply decodes a reply of the version set in it. Its byte slices point into buffer.
func readReply(conn io.Reader, buffer *[]byte, reply kmsg.Response) error {
	var prefix [4]byte
	if _, err := io.ReadFull(conn, prefix[:]); err != nil {
		return err
	}
	size := binary.BigEndian.Uint32(prefix[:])
	if size > maxReplyBytes {
		return errMalformed
	}
	*buffer = slices.Grow((*buffer)[:0], int(size))[:size]
	if _, err := io.ReadFull(conn, *buffer); err != nil {
		return err
	}
	f := fields{data: *buffer}
	f.int32() // correlation ID
	if reply.IsFlexible() {
		f.skipTags()
	}
	if f.short || reply.ReadFrom(f.data) != nil {
		return errMalformed
	}
	return nil
}

// errorOf returns the error that a reply's code stands for, or nil.
func errorOf(code int16) error {
	if code == 0 {
		return nil
	}
	return kafka.Error(code)
}
