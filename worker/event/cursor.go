package event

import "github.com/go-faster/jx"

// cursor steps through JSON text. It reads only punctuation and strings without
// escapes, which are most of an event, and hands every other value to jx.
type cursor struct {
	text []byte
	at   int
}

// peek passes over white space, and returns the next byte, or 0 at the end.
func (c *cursor) peek() byte {
	for ; c.at < len(c.text); c.at++ {
		if b := c.text[c.at]; b > ' ' || b != ' ' && b != '\n' && b != '\t' && b != '\r' {
			return b
		}
	}
	return 0
}

// take passes over the next byte if it is b.
func (c *cursor) take(b byte) bool {
	if c.peek() != b {
		return false
	}
	c.at++
	return true
}

// atEnd reports whether only white space is left.
func (c *cursor) atEnd() bool { return c.peek() == 0 && c.at == len(c.text) }

// endsPlainText marks the bytes that do not stand for themselves in a string.
var endsPlainText = func() (ends [256]bool) {
	for b := range ends {
		ends[b] = b < ' ' || b == '"' || b == '\\'
	}
	return ends
}()

// value passes over the next value and returns its JSON, or nil if that is
// invalid. plain says that it is a string without escapes.
func (c *cursor) value() (raw []byte, plain bool) {
	isString := c.peek() == '"'
	rest := c.text[c.at:]
	if isString {
		end := 1
		for end < len(rest) && !endsPlainText[rest[end]] {
			end++
		}
		if end < len(rest) && rest[end] == '"' {
			c.at += end + 1
			return rest[:end+1], true
		}
	}
	var dec jx.Decoder
	dec.ResetBytes(rest)
	raw, err := dec.Raw()
	if err != nil {
		return nil, false
	}
	c.at += len(raw)
	return raw, false
}
