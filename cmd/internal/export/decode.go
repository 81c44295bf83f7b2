package export

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const bufferSize = 64 << 10

// charset is a named encoding. UTF-8 has no decoder, so that bytes which are
// not UTF-8 survive to be noticed in the columns that are read.
type charset struct {
	name     string
	encoding encoding.Encoding
}

var (
	utf8Charset = charset{name: "UTF-8"}
	utf16LE     = charset{"UTF-16LE", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)}
	utf16BE     = charset{"UTF-16BE", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)}
	utf32LE     = charset{"UTF-32LE", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)}
	utf32BE     = charset{"UTF-32BE", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)}
)

// decode returns r as UTF-8, and says how it was stored.
func decode(r io.Reader, encodingName string) (text io.Reader, storage string, err error) {
	named, err := namedCharset(encodingName)
	if err != nil {
		return nil, "", err
	}
	buffered, head, err := peek(r)
	if err == nil && bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		storage = ", gzipped"
		var z *gzip.Reader
		if z, err = gzip.NewReader(buffered); err != nil {
			return nil, "", gzipError(err)
		}
		buffered, head, err = peek(gzipReader{z})
	}
	if err != nil {
		return nil, "", err
	}
	if err := refuseContainer(head); err != nil {
		return nil, "", err
	}
	c := chooseCharset(head, named)
	if c.encoding == nil {
		return buffered, c.name + storage, nil
	}
	return c.encoding.NewDecoder().Reader(buffered), c.name + storage, nil
}

// peek waits only for a signature's worth of bytes, as someone may be typing.
func peek(r io.Reader) (*bufio.Reader, []byte, error) {
	buffered := bufio.NewReaderSize(r, bufferSize)
	if _, err := buffered.Peek(4); err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	head, err := buffered.Peek(min(buffered.Buffered(), 1024))
	return buffered, head, err
}

type gzipReader struct{ r io.Reader }

func (g gzipReader) Read(p []byte) (int, error) {
	n, err := g.r.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = gzipError(err)
	}
	return n, err
}

func gzipError(err error) error { return fmt.Errorf("the gzip data is cut off or damaged: %w", err) }

func refuseContainer(head []byte) error {
	for _, c := range []struct{ signature, what string }{
		{"PK\x03\x04", "a ZIP archive or an Excel workbook: unpack it first"},
		{"\xd0\xcf\x11\xe0", "an Excel workbook in the old format, or with a password: save it as .xlsx or CSV"},
		{"\x28\xb5\x2f\xfd", "compressed with zstd: unpack it first"},
		{"\xfd7zX", "compressed with xz: unpack it first"},
		{"BZh91AY", "compressed with bzip2: unpack it first"},
		{"\x1f\x8b", "gzipped twice: unpack it first"},
		{"PAR1\x15", "Parquet: export it as CSV or JSON Lines"},
	} {
		if bytes.HasPrefix(head, []byte(c.signature)) {
			return errors.New("the file is " + c.what)
		}
	}
	return nil
}

// namedCharset returns the zero charset for automatic.
func namedCharset(name string) (charset, error) {
	name = strings.ToLower(strings.TrimSpace(name))
	if name == "" || name == "auto" {
		return charset{}, nil
	}
	e, err := htmlindex.Get(name)
	if err != nil {
		e, _ = ianaindex.IANA.Encoding(name)
	}
	switch e {
	case nil, encoding.Replacement:
		return charset{}, fmt.Errorf("--encoding: %q is unknown; try utf-8, utf-16le, windows-1252, macintosh or another IANA name", name)
	case unicode.UTF8:
		return utf8Charset, nil
	}
	return charset{name, e}, nil
}

func chooseCharset(head []byte, named charset) charset {
	for _, c := range []struct {
		mark string
		charset
	}{
		{"\xef\xbb\xbf", utf8Charset},
		{"\xff\xfe\x00\x00", utf32LE},
		{"\x00\x00\xfe\xff", utf32BE},
		{"\xff\xfe", utf16LE},
		{"\xfe\xff", utf16BE},
	} {
		if bytes.HasPrefix(head, []byte(c.mark)) {
			return c.charset
		}
	}
	if named.name != "" {
		return named
	}
	// Unmarked UTF-16 shows in the zero half of each ASCII character.
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch quarter := len(head) / 4; {
	case zeros[1] > quarter && zeros[0] <= quarter/4:
		return utf16LE
	case zeros[0] > quarter && zeros[1] <= quarter/4:
		return utf16BE
	}
	return utf8Charset
}
