package settings

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// serviceVariable matches what Kubernetes sets for a Service whose name begins with connectsync.
var serviceVariable = regexp.MustCompile(`_(SERVICE_(HOST|PORT(_\w+)?)|PORT(_\d+_(TCP|UDP|SCTP)(_(PROTO|PORT|ADDR))?)?)$`)

// UnknownVariables returns a warning for each variable in environ that looks
// like a setting but is none. known names the flags of every command.
func UnknownVariables(environ, known []string) (warnings []string) {
	variables := []string{Variable("api-key-file")}
	for _, flag := range known {
		variables = append(variables, Variable(flag))
	}
	for _, secret := range Secrets {
		variables = append(variables, secret, secret+"_FILE")
	}
	for _, assignment := range environ {
		name, _, _ := strings.Cut(assignment, "=")
		if strings.HasPrefix(name, prefix) && !slices.Contains(variables, name) && !serviceVariable.MatchString(name) {
			warnings = append(warnings, fmt.Sprintf("%q is no setting, and is ignored; the nearest is %s", name, nearest(name, variables)))
		}
	}
	slices.Sort(warnings)
	return slices.Compact(warnings)
}

func nearest(name string, names []string) string {
	return slices.MinFunc(names, func(a, b string) int {
		return cmp.Compare(levenshtein.ComputeDistance(name, a), levenshtein.ComputeDistance(name, b))
	})
}
