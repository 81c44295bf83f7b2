package export

import (
	"bytes"
	"io"
)

// entrySplitter puts each entry of a list such as a To: header on a line of its own.
type entrySplitter struct {
	r      io.Reader
	quoted bool
}

func (s *entrySplitter) Read(p []byte) (int, error) {
	n, err := s.r.Read(p)
	for i, c := range p[:n] {
		switch c {
		case '"':
			s.quoted = !s.quoted
		case '\n', '\r':
			s.quoted = false
		case ',', ';', '\t', '|':
			if !s.quoted {
				p[i] = '\n'
			}
		}
	}
	return n, err
}

// isAddressLine reports whether a file is one line of nothing but addresses.
// On several lines, a second address could as well be someone else's.
func isAddressLine(head []byte) bool {
	text := trim(head)
	if bytes.ContainsAny(text, "\r\n") {
		return false
	}
	split, _ := io.ReadAll(&entrySplitter{r: bytes.NewReader(text)}) // memory cannot fail
	entries := bytes.Split(bytes.TrimSpace(split), []byte{'\n'})
	if len(head) >= bufferSize-len(byteOrderMark) {
		entries = entries[:len(entries)-1] // it may be cut off
	}
	for _, entry := range entries {
		if entry = trim(entry); !looksLikeAddress(entry) || hasExtraText(Unwrap(string(entry))) {
			return false
		}
	}
	return len(entries) > 1
}
