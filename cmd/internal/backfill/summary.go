package backfill

import "fmt"

// Summary counts rows, those before a checkpoint included.
type Summary struct {
	Sent       int64 `json:"sent"`
	Overridden int64 `json:"overridden"`
	Rejected   int64 `json:"rejected"`
	LeftOut    int64 `json:"left_out,omitempty"`
}

// Text gives the counts in words, for rows that were to be removed or else registered.
func (s Summary) Text(unregister bool) string {
	text := fmt.Sprintf("%s: %d sent, %d sent as a later event says, %d rejected", countRows(s.rows()), s.Sent, s.Overridden, s.Rejected)
	if s.LeftOut > 0 {
		text += fmt.Sprintf(", %d left out", s.LeftOut)
	}
	if unregister && s.Overridden > 0 {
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

func (s Summary) rows() int64 { return s.Sent + s.Overridden + s.Rejected + s.LeftOut }

func (s *Summary) add(other Summary) {
	*s = Summary{s.Sent + other.Sent, s.Overridden + other.Overridden, s.Rejected + other.Rejected, s.LeftOut + other.LeftOut}
}
