package check

import "slices"

// Level is how a finding bears on running the worker.
type Level string

// The levels.
const (
	OK      Level = "ok"
	Warning Level = "warning"
	Failure Level = "failure"
)

// Finding is the result of one test.
type Finding struct {
	Subject string `json:"subject"`
	Level   Level  `json:"level"`
	Detail  string `json:"detail"`
}

// Report is what Check found.
type Report struct {
	Findings []Finding `json:"findings"`
	// Samples shows how the latest few records of each topic would be read.
	Samples []Sample `json:"samples"`
	// Suggested holds settings that the sampled events seem to need, by their flags' names.
	Suggested map[string]string `json:"suggested,omitempty"`
}

// Failed reports whether the worker could not run as it is set up.
func (r *Report) Failed() bool {
	return slices.ContainsFunc(r.Findings, func(f Finding) bool { return f.Level == Failure })
}

func (r *Report) add(subject string, level Level, detail string) {
	r.Findings = append(r.Findings, Finding{subject, level, detail})
}

// passes adds err, if there is one, at level.
func (r *Report) passes(subject string, level Level, err error) bool {
	if err != nil {
		r.add(subject, level, err.Error())
	}
	return err == nil
}
