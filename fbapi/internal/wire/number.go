package wire

import (
	"bytes"
	"errors"
	"math"
	"strconv"
)

var errNotCount = errors.New("not a whole number of zero or more")

// Count is a JSON whole number of zero or more, which Facebook may quote.
type Count int

// UnmarshalJSON implements json.Unmarshaler. Null leaves the count alone.
func (c *Count) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	n, err := strconv.ParseFloat(string(bytes.Trim(data, `"`)), 64)
	if err != nil || n < 0 || n > math.MaxInt32 || n != math.Trunc(n) {
		return errNotCount
	}
	*c = Count(n)
	return nil
}
