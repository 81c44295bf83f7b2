package fbsim

import (
	"errors"
	"io"

	"github.com/go-faster/jx"
)

var errShape = errors.New("the JSON has the wrong shape")

// decoder reads an argument. Arguments are copies, so it can reuse the body's buffer.
func (c *call) decoder(text string) *jx.Decoder {
	c.in.Reset()
	c.in.WriteString(text)
	return jx.DecodeBytes(c.in.Bytes())
}

func atEnd(d *jx.Decoder) bool { return errors.Is(d.Skip(), io.EOF) }

// scalar returns a string, a number as written, or nothing for any other value.
func scalar(d *jx.Decoder) (string, error) {
	switch d.Next() {
	case jx.String:
		return d.Str()
	case jx.Number:
		number, err := d.Num()
		return string(number), err
	}
	return "", d.Skip()
}
