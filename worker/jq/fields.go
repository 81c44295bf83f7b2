package jq

import (
	"slices"

	"github.com/itchyny/gojq"
)

// Fields returns the fields of its input that the program plainly reads. It may read others too.
func (p *Program) Fields() []string {
	var found fieldList
	found.query(p.query)
	slices.Sort(found)
	return slices.Compact(found)
}

// fieldList follows the parts of a program that get its input unchanged.
type fieldList []string

func (f *fieldList) query(queries ...*gojq.Query) {
	for _, q := range queries {
		switch {
		case q == nil:
		case q.Term != nil:
			f.term(q.Term)
		case q.Op == gojq.OpPipe && len(q.Patterns) == 0 && !keepsInput(q.Left):
			f.query(q.Left)
		default:
			f.query(q.Left, q.Right)
		}
	}
}

func keepsInput(q *gojq.Query) bool {
	t := q.Term
	return t != nil && len(t.SuffixList) == 0 && (t.Type == gojq.TermTypeIdentity || t.Func != nil && t.Func.Name == "select")
}

func (f *fieldList) term(t *gojq.Term) {
	switch {
	case t.Index != nil:
		f.index(t.Index)
	case t.Type == gojq.TermTypeIdentity && len(t.SuffixList) > 0 && t.SuffixList[0].Index != nil:
		f.index(t.SuffixList[0].Index)
	case t.Func != nil && (t.Func.Name == "select" || t.Func.Name == "IN"):
		f.query(t.Func.Args...)
	case t.Func != nil && (t.Func.Name == "any" || t.Func.Name == "all") && len(t.Func.Args) == 2:
		f.query(t.Func.Args[0])
	case t.Func != nil && t.Func.Name == "has" && len(t.Func.Args) == 1:
		f.index(&gojq.Index{Start: t.Func.Args[0]})
	case t.Unary != nil:
		f.term(t.Unary.Term)
	case t.Array != nil:
		f.query(t.Array.Query)
	case t.Try != nil:
		f.query(t.Try.Body)
	case t.If != nil:
		f.query(t.If.Cond, t.If.Then, t.If.Else)
		for _, branch := range t.If.Elif {
			f.query(branch.Cond, branch.Then)
		}
	default:
		f.query(t.Query)
	}
}

func (f *fieldList) index(i *gojq.Index) {
	text := i.Str
	if i.Start != nil && i.Start.Term != nil && !i.IsSlice {
		text = i.Start.Term.Str
	}
	if i.Name != "" {
		*f = append(*f, i.Name)
	} else if text != nil && len(text.Queries) == 0 {
		*f = append(*f, text.Str)
	}
}
