package kafkaio

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync"
	"weak"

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
	if b.unread, b.source = nil, nil; len(b.buffer) > streamBytes {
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
	if b.unread = b.buffer[:have+read]; err != nil {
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
// partition. All such readers take turns with one decompressor, so every Read
// starts again from the batch's first byte.
type sectionReader struct {
	codec  compress.Compression
	data   []byte
	offset int64
}

type largeWindow struct {
	zstd  *zstd.Decoder
	block []byte
}

var sharedWindow struct {
	sync.Mutex
	weak.Pointer[largeWindow] // so that its memory is freed between such batches
}

func (s *sectionReader) Read(p []byte) (n int, err error) {
	sharedWindow.Lock()
	defer sharedWindow.Unlock()
	w := sharedWindow.Value()
	if w == nil {
		w = new(largeWindow)
		sharedWindow.Pointer = weak.Make(w)
	}
	if s.codec == compress.Zstd {
		n, err = w.readZstd(p, s.data, s.offset)
	} else {
		n, err = w.readSnappy(p, s.data, s.offset)
	}
	s.offset += int64(n)
	return n, err
}

func (*sectionReader) Close() error { return nil }

func (w *largeWindow) readZstd(p, data []byte, offset int64) (n int, err error) {
	if w.block = nil; w.zstd == nil {
		if w.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true)); err != nil {
			return 0, err
		}
	}
	if err := w.zstd.Reset(bytes.NewReader(data)); err != nil {
		return 0, err
	}
	if _, err := io.CopyN(io.Discard, w.zstd, offset); err != nil {
		return 0, err
	}
	if n, err = io.ReadFull(w.zstd, p); errors.Is(err, io.ErrUnexpectedEOF) {
		err = io.EOF
	}
	runtime.KeepAlive(w) // or a collection meanwhile would make the next reader build another
	return n, err
}

func (w *largeWindow) readSnappy(p, data []byte, offset int64) (int, error) {
	const maxRatio = 22 // three bytes stand for at most 64
	w.zstd = nil
	for _, block := range snappyBlocks(data) {
		size, err := s2.DecodedLen(block)
		if err != nil || size/maxRatio > len(block) {
			return 0, errMalformed
		}
		if offset >= int64(size) {
			offset -= int64(size)
			continue
		}
		if w.block, err = s2.Decode(w.block, block); err != nil {
			return 0, err
		}
		return copy(p, w.block[offset:]), nil
	}
	return 0, io.EOF
}
