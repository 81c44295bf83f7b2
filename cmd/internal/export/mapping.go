package export

import (
	"context"
	"fmt"
	"os"

	"connectsync/worker/jq"
)

// mapRows runs the jq program in a file on each row of source. It numbers the
// results afresh, and a row that fails counts as one.
func mapRows(ctx context.Context, source func() (line, error), path string) (func() (line, error), error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("--row-mapping: %w", err)
	}
	program, err := jq.Compile(string(text), jq.DefaultLimits)
	if err != nil {
		return nil, fmt.Errorf("--row-mapping: %s: %w", path, err)
	}
	run := func(l line) ([][]byte, error) {
		if l.fault != "" {
			return nil, l.fault
		}
		if l.blank() {
			return nil, nil
		}
		value, err := jq.Parse(trim(l.text))
		if err != nil {
			return nil, errNotObject + ", which --row-mapping needs"
		}
		return program.Run(ctx, value)
	}
	var (
		input   line
		results [][]byte
		number  int
	)
	return func() (line, error) {
		number++
		for len(results) == 0 {
			var err error
			if input, err = source(); err != nil {
				return line{}, err
			}
			results, err = run(input)
			if ctx.Err() != nil {
				return line{}, ctx.Err()
			} else if err != nil {
				return line{number: number, fault: badRow(fmt.Sprintf("row %d of the input: %v", input.number, err))}, nil
			}
		}
		result := results[0]
		results = results[1:]
		return line{number: number, text: asObject(result), unmapped: input.text}, nil
	}, nil
}
