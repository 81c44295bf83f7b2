// Package reportpage writes the report of removals as one HTML page, which has no script and loads nothing.
package reportpage

import (
	_ "embed"
	"html/template"
	"io"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"connectsync/worker"
)

// maxRows is how many people each of the page's two lists holds.
const maxRows = 200

//go:embed page.html
var source string

func newTemplate() *template.Template {
	numbers := message.NewPrinter(language.English)
	return template.Must(template.New("").Funcs(template.FuncMap{
		"count":  func(n int64) string { return numbers.Sprint(n) },
		"minus":  func(a int64, b int) int64 { return a - int64(b) },
		"moment": func(t time.Time) string { return t.UTC().Format(time.DateTime) },
		"short":  func(hash string) string { return hash[:min(len(hash), strings.IndexAny(hash, ":_")+1+12)] },
		"words":  func(s worker.PersonState) string { return strings.ReplaceAll(string(s), "_", " ") },
	}).Parse(source))
}

type page struct {
	*worker.RemovalReport
	OverdueAfter string
	Notes        []string
	// OpenRows has the overdue first, and RemovedRows the latest first.
	OpenRows, RemovedRows []worker.ReportedRemoval
	Removed, AllOverdue   int64
	ByDay, ToConfirm      chart
	Sizes                 []bar
}

// Write reads the report's list once. overdue is how long a removal may stay unconfirmed.
func Write(out io.Writer, r *worker.RemovalReport, overdue time.Duration, notes []string) error {
	p := page{RemovalReport: r, OverdueAfter: span(overdue), Notes: notes, Removed: r.Listed - r.Open, AllOverdue: r.Overdue + r.OverdueUnlisted}
	var late []worker.ReportedRemoval
	days, waits := map[int64]int64{}, make([]int64, len(waitLabels))
	for e, err := range r.Removals {
		switch {
		case err != nil:
			return err
		case e.Overdue:
			late = append(late, e)[:min(len(late)+1, maxRows)]
		case e.Open != "":
			p.OpenRows = append(p.OpenRows, e)[:min(len(p.OpenRows)+1, maxRows)]
		default:
			p.RemovedRows = append(p.RemovedRows[max(0, len(p.RemovedRows)+1-maxRows):], e)
		}
		if !e.AskedAt.IsZero() {
			days[e.AskedAt.Unix()/secondsInDay]++
		}
		if !e.AskedAt.IsZero() || e.Open != "" {
			waits[waitOf(&e)]++
		}
	}
	p.OpenRows = append(late, p.OpenRows...)[:min(len(late)+len(p.OpenRows), maxRows)]
	slices.Reverse(p.RemovedRows)
	p.ByDay, p.ToConfirm, p.Sizes = byDay(days), toConfirm(waits), sizes(r.Audiences)
	return newTemplate().Execute(out, p)
}

// span writes a duration without its zero parts.
func span(d time.Duration) string {
	return strings.NewReplacer("h0m0s", " h", "m0s", " min").Replace(d.String())
}
