package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/backfill"
	"connectsync/cmd/internal/export"
	"connectsync/cmd/internal/settings"
)

func (a *app) hashCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "hash [ADDRESS | NUMBER]...",
		Short: "Print the hash of each address or phone number; reads standard input without arguments",
		Example: `  connectsync hash mary@example.com
  connectsync hash --destination audiences < addresses.txt
  connectsync hash --destination audiences "+44 20 7946 0018"`,
		Annotations: uses("config destination phone-region", settings.Destination),
		RunE: func(cmd *cobra.Command, args []string) error {
			scheme, err := a.settings.Scheme()
			region, regionErr := a.settings.PhoneRegion()
			if err := errors.Join(err, regionErr); err != nil {
				return usage(err)
			}
			out := bufio.NewWriter(a.Stdout)
			var good, bad, notes int
			note := func(text string) {
				if notes++; notes <= backfill.MaxListed {
					a.notef("%s", text)
				}
			}
			hash := func(place string, n int, address string) {
				hashOf, number := scheme.Hash, isNumber(scheme, address)
				if number {
					hashOf = region.Hash
				}
				if h, err := hashOf(address); err != nil {
					bad++
					note(fmt.Sprintf("%s %d: %v", place, n, err))
				} else {
					good++
					// The result is the worker's, which takes an event's address as it stands.
					if unwrapped, _ := export.Hash(scheme, address); unwrapped != h && !number {
						note(fmt.Sprintf("%s %d: hashed as it stands, but it has text around or inside the address, so the hash may match nobody", place, n))
					}
					_, _ = out.WriteString(h + "\n") // Flush reports the error
				}
			}
			for i, address := range args {
				hash("argument", i+1, address)
			}
			if len(args) == 0 {
				for line, err := range export.Lines(flushing{export.Interruptible(cmd.Context(), a.Stdin), out}) {
					if err == nil {
						hash("line", line.Number, line.Text)
					} else if cmd.Context().Err() != nil {
						return errors.New("interrupted")
					} else {
						bad++
						note(err.Error())
					}
				}
			}
			switch err := out.Flush(); {
			case err != nil:
				return err
			case bad > 0:
				return fmt.Errorf("%d of %d could not be hashed", bad, good+bad)
			case good == 0:
				return errors.New("the input is empty")
			}
			return nil
		},
	}
}

// flushing shows the output so far before it waits for more input.
type flushing struct {
	in  io.Reader
	out *bufio.Writer
}

func (f flushing) Read(p []byte) (int, error) {
	if err := f.out.Flush(); err != nil {
		return 0, err
	}
	return f.in.Read(p)
}
