package resend

import "fmt"

// GapError says that events which could be later than what is to be sent may
// have left Kafka.
type GapError struct {
	Partitions []string
}

func (e *GapError) Error() string {
	return fmt.Sprintf("retention may have removed later events from %v, so someone who has left could be registered again", e.Partitions)
}

// CheckGaps returns a *GapError if the history may lack events, unless that is allowed.
func (h *History) CheckGaps(allow bool) error {
	if len(h.gaps) == 0 {
		return nil
	}
	gap := &GapError{h.gaps}
	if !allow {
		return gap
	}
	h.stream.Telemetry.Log.Warn("going on in spite of a gap", "error", gap)
	return nil
}
