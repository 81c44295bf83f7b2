package kafkaio

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"sync"

	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/segmentio/kafka-go/compress"
)

const (
	streamBytes = 64 << 10
	// maxWindow is the most history that one reader's decompressor may hold.
	maxWindow = 8 << 20
	// sectionBytes is how much is inflated at a time from a batch that needs more.
	sectionBytes = 4 << 20
)

// batchBody is the records of one batch, inflated as they are asked for.
type batchBody struct {
	unread []byte
	buffer []byte
	source io.ReadCloser // nil if unread is all there is
}

func (b *batchBody) open(codec compress.Compression, data []byte) error {
	b.close()
	switch {
	case codec == compress.None:
		b.unread = data
	case codec.Codec() == nil:
		return fmt.Errorf("unknown compression codec %d", codec)
	case window(codec, data) > maxWindow:
		b.source, b.buffer = &sectionReader{codec: codec, data: data}, make([]byte, sectionBytes)
	default:
		b.source = codec.Codec().NewReader(bytes.NewReader(data))
	}
	return nil
}

func (b *batchBody) close() {
	if b.source != nil {
		_ = b.source.Close() // it only returns the decompressor to its pool
	}
	b.unread, b.source = nil, nil
	if len(b.buffer) > streamBytes {
		b.buffer = nil
	}
}

// peek returns the next n bytes, which are valid until the next call.
func (b *batchBody) peek(n int) ([]byte, error) {
	if len(b.unread) >= n {
		return b.unread[:n], nil
	}
	if b.source == nil {
		return nil, errMalformed
	}
	if len(b.buffer) < n {
		b.buffer = make([]byte, max(n, streamBytes))
	}
	have := copy(b.buffer, b.unread)
	read, err := io.ReadAtLeast(b.source, b.buffer[have:], n-have)
	b.unread = b.buffer[:have+read]
	if err != nil {
		return nil, fmt.Errorf("inflate: %w", err)
	}
	return b.unread[:n], nil
}

func (b *batchBody) skip(n int64) (err error) {
	held := min(n, int64(len(b.unread)))
	b.unread, n = b.unread[held:], n-held
	if n == 0 {
		return nil
	}
	switch source := b.source.(type) {
	case nil:
		err = errMalformed
	case *sectionReader:
		source.offset += n
	default:
		_, err = io.CopyN(io.Discard, source, n)
	}
	return err
}

// window returns how much memory inflating takes, for the codecs that leave it
// to the producer. gzip takes 32 KiB, and lz4's blocks have at most 4 MiB.
func window(codec compress.Compression, data []byte) (size uint64) {
	var header zstd.Header
	if codec == compress.Zstd && header.Decode(data) == nil {
		if header.SingleSegment {
			return header.FrameContentSize
		}
		return header.WindowSize
	}
	if codec == compress.Snappy {
		for _, block := range snappyBlocks(data) {
			n, _ := s2.DecodedLen(block) // inflating reports a bad block
			size = max(size, uint64(n))
		}
	}
	return size
}

// snappyBlocks undoes the framing of Java's producer. Others write one bare block.
func snappyBlocks(data []byte) (blocks [][]byte) {
	const headerBytes = 16
	if len(data) < headerBytes || !bytes.HasPrefix(data, []byte("\x82SNAPPY\x00")) {
		return [][]byte{data}
	}
	for f := (fields{data: data[headerBytes:]}); len(f.data) >= 4; {
		blocks = append(blocks, f.take(int(f.int32())))
	}
	return blocks
}

// sectionReader inflates a batch whose window is too large to hold for each
// partition. All such readers take turns and keep no window, so every Read
// starts again from the batch's first byte.
type sectionReader struct {
	codec  compress.Compression
	data   []byte
	offset int64
}

// largeWindow is held while a sectionReader inflates.
var largeWindow sync.Mutex

func (s *sectionReader) Read(p []byte) (n int, err error) {
	largeWindow.Lock()
	defer largeWindow.Unlock()
	// Left to itself, the collector would let the heap grow by the window again.
	defer debug.FreeOSMemory()
	if s.codec == compress.Zstd {
		n, err = readZstd(p, s.data, s.offset)
	} else {
		n, err = readSnappy(p, s.data, s.offset)
	}
	s.offset += int64(n)
	return n, err
}

func (*sectionReader) Close() error { return nil }

func readZstd(p, data []byte, offset int64) (int, error) {
	decoder, err := zstd.NewReader(bytes.NewReader(data), zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true))
	if err != nil {
		return 0, err
	}
	defer decoder.Close()
	if _, err := io.CopyN(io.Discard, decoder, offset); err != nil {
		return 0, err
	}
	n, err := io.ReadFull(decoder, p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = io.EOF
	}
	return n, err
}

func readSnappy(p, data []byte, offset int64) (int, error) {
	const maxRatio = 22 // three bytes stand for at most 64
	for _, block := range snappyBlocks(data) {
		size, err := s2.DecodedLen(block)
		if err != nil || size/maxRatio > len(block) {
			return 0, errMalformed
		}
		if offset >= int64(size) {
			offset -= int64(size)
			continue
		}
		inflated, err := s2.Decode(nil, block)
		if err != nil {
			return 0, err
		}
		return copy(p, inflated[offset:]), nil
	}
	return 0, io.EOF
}
