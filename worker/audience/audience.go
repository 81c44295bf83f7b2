// Package audience reads a list of audiences, and says by their rules who belongs in which.
package audience

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/jq"
)

// Max is how many audiences a list may have.
const Max = 200

// Audience is a Meta Custom Audience, and the rule for who belongs in it.
type Audience struct {
	Name, ID string
	// When is a jq expression over the traits. If it is empty, everyone belongs.
	When string

	rule *rule
}

// List is a checked list of audiences. Only [Parse] makes one. It is safe for concurrent use.
type List struct {
	audiences []Audience
	traits    []event.Trait
}

// Audiences returns them in the order in which they were listed. The list may be nil.
func (l *List) Audiences() []Audience {
	if l == nil {
		return nil
	}
	return slices.Clone(l.audiences)
}

// Traits returns those that are to be read and stored. The list may be nil.
func (l *List) Traits() []event.Trait {
	if l == nil {
		return nil
	}
	return slices.Clone(l.traits)
}

// Verdict is what one rule says of an account. One that fails does not hold.
type Verdict struct {
	Holds bool
	// Err quotes no trait.
	Err error
}

// Sort returns each audience's verdict on an account with these traits.
func (l *List) Sort(traits event.Traits) []Verdict {
	input := map[string]jq.Value{}
	for name, value := range traits.All() {
		input[name], _ = jq.Parse([]byte(value)) // an empty one is null
	}
	verdicts := make([]Verdict, len(l.audiences))
	for i, a := range l.audiences {
		verdicts[i] = a.rule.judge(input)
	}
	return verdicts
}

var ruleLimits = jq.Limits{Time: 100 * time.Millisecond, Memory: 64 << 20, Outputs: 1000, Bytes: 1 << 20}

// maxOverruns is how often in a row a rule may exceed its limits before it is run no more, or it would stall the worker.
const maxOverruns = 10

var errOverruns = fmt.Errorf("the rule took too long %d times in a row, and is no longer run", maxOverruns)

// rule is nil for an audience that holds everyone.
type rule struct {
	program  *jq.Program
	overruns atomic.Int32
}

func compileRule(text string, traits []event.Trait) (*rule, error) {
	program, err := jq.CompileTimeless(text, ruleLimits)
	if err != nil {
		return nil, err
	}
	var errs []error
	for _, field := range program.Fields() {
		if !slices.ContainsFunc(traits, func(t event.Trait) bool { return t.Name == field }) {
			errs = append(errs, fmt.Errorf("it names the trait %q, which is not listed under traits", field))
		}
	}
	return &rule{program: program}, errors.Join(errs...)
}

func (r *rule) judge(traits jq.Value) Verdict {
	switch {
	case r == nil:
		return Verdict{Holds: true}
	case r.overruns.Load() >= maxOverruns:
		return Verdict{Err: errOverruns}
	}
	results, err := r.program.Run(context.Background(), traits)
	if jq.OverLimit(err) {
		r.overruns.Add(1)
	} else {
		r.overruns.Store(0)
	}
	return Verdict{slices.ContainsFunc(results, func(result []byte) bool { return string(result) == "true" }), err}
}
