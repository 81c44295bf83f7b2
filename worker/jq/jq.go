// Package jq runs an operator's jq program on JSON that holds personal data.
// The program can read no file and no variable of the process, each run is
// bounded, numbers keep their digits, and no error of a run quotes the data.
package jq

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"strings"
	"time"

	"github.com/go-faster/jx"
	"github.com/itchyny/gojq"
)

// Limits bound one run of a program.
type Limits struct {
	Time time.Duration
	// Memory is how far the process's heap may grow meanwhile, in bytes.
	Memory uint64
	// Outputs and Bytes bound the number of results, and their size together.
	Outputs, Bytes int
}

// DefaultLimits suit an input of up to a few megabytes.
var DefaultLimits = Limits{Time: time.Second, Memory: 64 << 20, Outputs: 10000, Bytes: 4 << 20}

// Value is JSON as a program sees it: nil, a bool, a json.Number, a string, a
// []Value or a map[string]Value.
type Value = any

// Program is a compiled program. It is safe for concurrent use.
type Program struct {
	code   *gojq.Code
	query  *gojq.Query
	source string
	limits Limits
	omit   string
}

// Source returns the program's text, in UTF-8 whichever way it was given.
func (p *Program) Source() string { return p.source }

// Without returns a program whose results, where they are objects, lack a field.
func (p *Program) Without(field string) *Program {
	other := *p
	other.omit = field
	return &other
}

// OverLimit reports whether a run failed for its time or its memory.
func OverLimit(err error) bool { return errors.Is(err, errTime) || errors.Is(err, errMemory) }

// Run returns the program's results for one input, each as compact JSON. It
// takes a value for each variable that was named to [Compile]. If ctx ends, it
// returns ctx's error.
func (p *Program) Run(ctx context.Context, input Value, variables ...Value) ([][]byte, error) {
	results, err := p.run(ctx, input, variables)
	// The process may have been paused, or busy with other work.
	if OverLimit(err) {
		results, err = p.run(ctx, input, variables)
	}
	return results, err
}

func (p *Program) run(ctx context.Context, input Value, variables []Value) (results [][]byte, err error) {
	b := &budget{Context: ctx, limits: &p.limits, start: time.Now()}
	var out jx.Encoder
	values := p.code.RunWithContext(b, input, variables...)
	for {
		v, ok := values.Next()
		switch err, failed := v.(error); {
		case b.err != nil:
			return nil, b.err
		case !ok, failed && isHalt(err):
			return results, nil
		case failed:
			return nil, p.describe(err)
		case len(results) == p.limits.Outputs:
			return nil, fmt.Errorf("the program gives more than %d results", p.limits.Outputs)
		}
		if object, ok := v.(map[string]Value); ok && p.omit != "" && object[p.omit] != nil {
			object = maps.Clone(object) // it may be a constant of the program
			delete(object, p.omit)
			v = object
		}
		start := len(out.Bytes())
		if !encode(&out, v, p.limits.Bytes, 0) {
			return nil, fmt.Errorf("the program's results are larger than %d bytes, or nested too deeply", p.limits.Bytes)
		}
		results = append(results, out.Bytes()[start:])
	}
}

func isHalt(err error) bool {
	halt, ok := errors.AsType[*gojq.HaltError](err)
	return ok && halt.Value() == nil && halt.ExitCode() == 0
}

// openingWords matches what a message of gojq says before it shows any value.
var openingWords = regexp.MustCompile(`^@?[a-z][a-z0-9_]*( [a-z]+)*`)

// describe keeps the kind of a failure. It passes on the argument of error()
// only if that is written out in the program.
func (p *Program) describe(err error) error {
	raised, ok := errors.AsType[gojq.ValueError](err)
	if !ok {
		return fmt.Errorf("the program failed: %s …", openingWords.FindString(err.Error()))
	}
	if text, ok := raised.Value().(string); ok && strings.Contains(p.source, `error("`+text+`")`) {
		return fmt.Errorf("the program raised an error: %.200s", text)
	}
	return errors.New("the program raised an error, which is not shown because it may quote the data")
}
