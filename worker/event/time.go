package event

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

// timeUnit says how a time that is a number is read.
type timeUnit uint8

const (
	unitAuto timeUnit = iota
	unitNone          // only RFC 3339 is accepted
	unitSeconds
	unitMilliseconds
	unitMicroseconds
)

// lastSecond is the end of the times that fit an int64 of nanoseconds, in 2262.
const lastSecond = math.MaxInt64/int64(time.Second) - 1

var (
	errNotTime   = errors.New("is neither an RFC 3339 time with its offset nor a number since 1970")
	errEpoch     = errors.New("is a number, but --time-format is rfc3339")
	errTimeRange = errors.New("is after the year 2262; check --time-format")
)

// time returns the zero time for a value that states none: a blank, or what
// programs write for an unset time (0, 1970-01-01, 0001-01-01).
func (v *value) time(unit timeUnit) (t time.Time, precision time.Duration, err error) {
	text, err := v.scalar()
	if err != nil || text == nil {
		return time.Time{}, 0, err
	}
	const maxTime = 64
	s, tick := strings.TrimSpace(view(text)), time.Second
	switch {
	case len(s) > maxTime:
		err = errNotTime
	case len(s) > 4 && s[4] == '-':
		t, err = parseRFC3339(s)
	default:
		t, tick, err = parseEpoch(s, unit)
	}
	switch {
	case err != nil || t.Unix() <= 0:
		return time.Time{}, 0, err
	case t.Unix() > lastSecond:
		return time.Time{}, 0, errTimeRange
	case tick == time.Second && t.Nanosecond() == 0 && (!strings.Contains(s, ".") || strings.ContainsAny(s, "eE")):
		precision = time.Second
	}
	return t.UTC(), precision, nil
}

func parseRFC3339(s string) (time.Time, error) {
	if t, err := time.Parse(time.RFC3339, s); err == nil {
		return t, nil
	}
	// RFC 3339 also allows lower case, a space for the T and a leap second.
	// Databases and strftime leave out the offset's colon or its minutes.
	s = strings.Replace(strings.ToUpper(s), " ", "T", 1)
	var leap time.Duration
	if len(s) > 19 && s[16:19] == ":60" {
		s, leap = s[:17]+"59"+s[19:], time.Second
	}
	for _, offset := range []string{"Z07:00", "Z0700", "Z07"} {
		if t, err := time.Parse("2006-01-02T15:04:05"+offset, s); err == nil {
			return t.Add(leap), nil
		}
	}
	return time.Time{}, errNotTime
}

// parseEpoch also returns the unit that it took the number to be in.
func parseEpoch(s string, unit timeUnit) (time.Time, time.Duration, error) {
	whole, fraction, ok := splitNumber(s)
	if !ok {
		return time.Time{}, 0, errNotTime
	}
	// Automatic units tell apart all times from 1973 on.
	tick := time.Nanosecond
	switch {
	case unit == unitNone:
		return time.Time{}, 0, errEpoch
	case unit == unitSeconds, unit == unitAuto && whole < 1e11:
		tick = time.Second
	case unit == unitMilliseconds, unit == unitAuto && whole < 1e14:
		tick = time.Millisecond
	case unit == unitMicroseconds, unit == unitAuto && whole < 1e17:
		tick = time.Microsecond
	}
	if whole/int64(time.Second/tick) > lastSecond {
		return time.Time{}, 0, errTimeRange
	}
	return time.Unix(0, whole*int64(tick)+int64(math.Round(fraction*float64(tick)))), tick, nil
}

// splitNumber reads a number that is not negative. The parts are parsed apart
// because one float64 cannot hold today's time to the microsecond exactly.
func splitNumber(s string) (whole int64, fraction float64, ok bool) {
	if strings.ContainsAny(s, "eE") {
		f, err := strconv.ParseFloat(s, 64)
		if err != nil {
			return 0, 0, false
		}
		s = strconv.FormatFloat(f, 'f', -1, 64)
	}
	digits, _, dotted := strings.Cut(s, ".")
	whole, err := strconv.ParseInt(digits, 10, 64)
	if err == nil && dotted {
		fraction, err = strconv.ParseFloat(s[len(digits):], 64)
	}
	return whole, fraction, err == nil && whole >= 0
}
