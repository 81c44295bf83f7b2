package fbsim

import "time"

// Op is the kind of a write, on either API.
type Op string

// The writes. For an audience they are adding and removing.
const (
	Register   Op = "register"
	Unregister Op = "unregister"
)

// Faults is how the simulator misbehaves; the zero value is not at all. Its
// functions are called concurrently, and must not change the slices they get.
type Faults struct {
	// Latency is the least time that a call takes. A write takes effect at the
	// start of it, so one that its caller abandons cannot land late: use Before
	// for that.
	Latency time.Duration

	// Omit picks rows that do not take effect. The REST API leaves them out of its
	// reply, and an audience out of num_received.
	Omit func(op Op, hash string) bool
	// OmitRate omits this share of rows, from 0 to 1, at random.
	OmitRate float64
	// Refuse fails a whole call with code 100 if it picks any of its rows.
	Refuse func(op Op, hash string) bool
	// Invalid picks rows that do not take effect, and that an audience counts in
	// num_invalid_entries as well as num_received. The first 100 are named in the
	// samples, unless HideSamples is set. The REST API omits them.
	Invalid     func(op Op, hash string) bool
	HideSamples bool

	// Fail, unless it is zero, fails every well-formed, authenticated call.
	Fail Failure
	// FailIf gives the failure of one write, or zero for none. It is asked only
	// while Fail is zero.
	FailIf func(op Op, hashes []string) Failure

	// Setup is what is wrong with the audiences, their ad account or the token.
	Setup Setup
	// RefusedAudience is the ID of one that Meta has flagged, so that it refuses all its writes.
	RefusedAudience string

	// Usage is the least that an audience's usage headers report.
	Usage Usage
	// Quota, unless it is zero, is how many calls are allowed in each QuotaWindow
	// (a minute if that is zero). The rest are throttled.
	Quota       int
	QuotaWindow time.Duration

	// Before is called for each well-formed, authenticated write, even one that
	// will fail. It may block; the faults in force when it returns decide the call.
	Before func(op Op, hashes []string)
	// After is called with the hashes that took effect, before the reply is sent.
	// It may block.
	After func(op Op, hashes []string)
}

// Failure is a way for a whole call to fail. The fields combine.
type Failure struct {
	// Code and Subcode make an API error. Transient sets an audience's is_transient.
	Code, Subcode int
	Transient     bool
	// HTTPStatus replaces the status. Without a Code the body is an HTML page.
	HTTPStatus int
	// RetryAfter sets that header, rounded up to seconds.
	RetryAfter time.Duration
	// HTML answers with a web page.
	HTML bool
	// CutOff closes the connection halfway through the body.
	CutOff bool
	// Drop closes the connection without a response.
	Drop bool
	// Applied lets a write take effect although it fails, as when a reply is lost.
	Applied bool
}

// Setup is a set-up of Custom Audiences; the zero value is a sound one.
type Setup struct {
	// Subtype, if set, replaces CUSTOM, and all writes are refused.
	Subtype string
	// ValueBased refuses additions, as they have no LOOKALIKE_VALUE.
	ValueBased bool
	// ReadOnly denies can_edit, and TermsPending the terms. Both refuse all writes.
	ReadOnly, TermsPending bool
	// Status, if set, replaces operation_status 200. With 471 all writes are refused.
	Status int
	// MinSize refuses a removal that would leave fewer members.
	MinSize int
	// TokenExpires is what debug_token reports; zero is never.
	TokenExpires time.Time
	// UpgradeTo, if set, is the version that serves every call, with a warning.
	UpgradeTo string
}

// Usage is what the usage headers report.
type Usage struct {
	// Percent and RegainMinutes are call_count and estimated_time_to_regain_access
	// in X-Business-Use-Case-Usage. An addition carries that only if one is set.
	Percent, RegainMinutes int
	// AccountPercent and ResetSeconds are X-Ad-Account-Usage, and AppPercent is
	// X-App-Usage. Only additions carry these, and they succeed even at 100.
	AccountPercent, ResetSeconds, AppPercent int
}

// SetFaults replaces all faults.
func (s *Server) SetFaults(faults Faults) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = faults
}

func (s *Server) setupOf(audienceID string) Setup {
	faults := s.currentFaults()
	if audienceID == faults.RefusedAudience {
		faults.Setup.Status = statusFlagged
	}
	return faults.Setup
}

func (s *Server) currentFaults() Faults {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.faults
}
