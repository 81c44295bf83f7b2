package wire

import (
	"bytes"
	"errors"
	"math"
	"strconv"
)

var errNotWhole = errors.New("not a whole number in the expected range")

// Integer is a JSON whole number, which Facebook may quote.
type Integer int64

// UnmarshalJSON implements json.Unmarshaler. Null leaves the number alone.
func (i *Integer) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	n, err := strconv.ParseFloat(string(bytes.Trim(data, `"`)), 64)
	if err != nil || math.Abs(n) > 1<<53 || n != math.Trunc(n) {
		return errNotWhole
	}
	*i = Integer(n)
	return nil
}

// Count is an Integer of zero or more that fits an int.
type Count int

// UnmarshalJSON implements json.Unmarshaler. Null leaves the count alone.
func (c *Count) UnmarshalJSON(data []byte) error {
	n := Integer(*c)
	if err := n.UnmarshalJSON(data); err != nil || n < 0 || n > math.MaxInt32 {
		return errNotWhole
	}
	*c = Count(n)
	return nil
}
