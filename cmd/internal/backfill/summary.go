package backfill

import "fmt"

// Summary counts rows, those before a checkpoint included.
type Summary struct {
	Sent       int64 `json:"sent"`
	Overridden int64 `json:"overridden"`
	Rejected   int64 `json:"rejected"`
	LeftOut    int64 `json:"left_out,omitempty"`
	Withdrawn  int64 `json:"withdrawn,omitempty"`
	// UnusablePhones counts the rows among those whose number counts as none.
	UnusablePhones int64 `json:"unusable_phones,omitempty"`
}

// Text gives the counts in words.
func (s Summary) Text(o *Options) string {
	format := "%s: %d sent, %d sent as a later event says, %d rejected"
	if o.Sorted && !o.Unregister {
		format = "%s: %d loaded, to be sent where they belong, %d overridden by a later event or a withdrawal, %d rejected"
	}
	text := fmt.Sprintf(format, countRows(s.rows()), s.Sent, s.Overridden, s.Rejected)
	if s.Withdrawn > 0 {
		text += fmt.Sprintf(", %d withdrawn", s.Withdrawn)
	}
	if s.LeftOut > 0 {
		text += fmt.Sprintf(", %d left out", s.LeftOut)
	}
	if s.UnusablePhones > 0 {
		text += fmt.Sprintf("; %d phone numbers were not sent, as they are not valid or have no country code (see --phone-region)", s.UnusablePhones)
	}
	if o.Unregister && s.Overridden > 0 {
		text += fmt.Sprintf("; %d not removed because of a later signup", s.Overridden)
	}
	return text
}

func countRows(n int64) string {
	if n == 1 {
		return "1 row"
	}
	return fmt.Sprintf("%d rows", n)
}

func (s Summary) rows() int64 { return s.Sent + s.Overridden + s.Rejected + s.LeftOut + s.Withdrawn }

func (s *Summary) add(other Summary) {
	s.Sent += other.Sent
	s.Overridden += other.Overridden
	s.Rejected += other.Rejected
	s.LeftOut += other.LeftOut
	s.Withdrawn += other.Withdrawn
	s.UnusablePhones += other.UnusablePhones
}
