package settings

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/pflag"
)

// Variable returns the name of a flag's variable.
func Variable(flag string) string {
	return prefix + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

const prefix = "CONNECTSYNC_"

// Load gives each of a command's flags that the command line has not set the
// value of its variable or, failing that, of the configuration file. An empty
// variable counts as unset. known names the flags of every command, as one file
// may serve them all.
func (s *Settings) Load(flags *pflag.FlagSet, known []string) error {
	var errs []error
	flags.VisitAll(func(f *pflag.Flag) {
		if value := strings.TrimSpace(s.getenv(Variable(f.Name))); !f.Changed && value != "" && Settable(f.Name) {
			errs = append(errs, set(f, value))
		}
	})
	if s.configFile != "" {
		errs = append(errs, loadFile(s.configFile, flags, known))
	}
	return errors.Join(errs...)
}

// Settable reports whether a flag is also a variable and a key of the file.
func Settable(flag string) bool { return flag != "help" && flag != "version" }

func set(f *pflag.Flag, value string) error {
	f.Changed = true
	err := f.Value.Set(value)
	if want, known := expected[f.Value.Type()]; err != nil && known {
		return fmt.Errorf("--%s: %q is not %s", f.Name, value, want)
	} else if err != nil {
		return fmt.Errorf("--%s: %w", f.Name, err)
	}
	return nil
}

var expected = map[string]string{
	"int": "a whole number", "float64": "a number", "bool": "true or false", "duration": "a duration such as 500ms, 5s or 15m",
}
