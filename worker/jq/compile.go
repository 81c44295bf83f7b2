package jq

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/itchyny/gojq"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Compile checks a program, which may use the variables named, such as "$key".
// The source is UTF-8, or UTF-16 with a byte-order mark. An error gives the
// line and column.
func Compile(source string, limits Limits, variables ...string) (*Program, error) {
	return compile(source, limits, variables, nil)
}

// clockReaders are the functions whose results depend on when or where they run.
var clockReaders = []string{"now", "localtime", "strflocaltime"}

// CompileTimeless is [Compile] for a program that must give the same results whenever it runs.
func CompileTimeless(source string, limits Limits) (*Program, error) {
	for _, at := range token.FindAllStringIndex(source, -1) {
		if name := source[at[0]:at[1]]; slices.Contains(clockReaders, name) {
			return nil, errorAt(source, at[0], fmt.Errorf("%s reads the clock, which is not allowed", name))
		}
	}
	// A string with something interpolated can hide a name from that search.
	stopped, err := gojq.Parse(`def now: error; def localtime: error; def strflocaltime(f): error; .`)
	if err != nil {
		return nil, err
	}
	return compile(source, limits, nil, stopped.FuncDefs)
}

func compile(source string, limits Limits, variables []string, defined []*gojq.FuncDef) (*Program, error) {
	source, _, err := transform.String(unicode.BOMOverride(transform.Nop), source)
	if err != nil || !utf8.ValidString(source) || strings.ContainsRune(source, 0) {
		return nil, errors.New("the program is not UTF-8 text")
	}
	query, err := gojq.Parse(source)
	if syntax, ok := errors.AsType[*gojq.ParseError](err); ok {
		return nil, errorAt(source, syntax.Offset-len(syntax.Token), err)
	} else if err != nil {
		return nil, err
	}
	if query.Term == nil && query.Left == nil {
		return nil, errorAt(source, len(source), errors.New("the program has no expression"))
	}
	query.FuncDefs = append(defined, query.FuncDefs...)
	// With no loader of modules, of the environment or of inputs, gojq has none of them.
	code, err := gojq.Compile(query, gojq.WithVariables(variables))
	if err != nil {
		return nil, errorAt(source, findCulprit(source, err), err)
	}
	return &Program{code: code, query: query, source: source, limits: limits}, nil
}

func errorAt(source string, offset int, err error) error {
	before := source[:min(max(offset, 0), len(source))]
	line := before[strings.LastIndexByte(before, '\n')+1:]
	return fmt.Errorf("line %d, column %d: %w", strings.Count(before, "\n")+1, utf8.RuneCountInString(line)+1, err)
}

var (
	undefinedName = regexp.MustCompile(`not defined: ([$@]?[\w:]+)`)
	// A comment, a string with nothing interpolated, or a name with any dot or dollar sign before it.
	token = regexp.MustCompile(`#.*|"(?:[^"\\]|\\[^(])*"|[.$@]?[A-Za-z_]\w*(?:::\w+)*`)
)

// findCulprit returns the first use of the name that the compiler refused,
// because the compiler itself keeps no positions.
func findCulprit(source string, err error) int {
	names := []string{"import", "include"}
	if m := undefinedName.FindStringSubmatch(err.Error()); m != nil {
		names = m[1:]
	} else if strings.HasPrefix(err.Error(), "input") {
		names = []string{"input", "inputs"}
	}
	for _, at := range token.FindAllStringIndex(source, -1) {
		if slices.Contains(names, source[at[0]:at[1]]) {
			return at[0]
		}
	}
	return strings.Index(source, names[0])
}
