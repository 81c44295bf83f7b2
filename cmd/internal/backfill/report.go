package backfill

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
)

// MaxListed is how many rows of one kind a command lists on standard error.
const MaxListed = 100

const reportHeading = "# connectsync backfill report, version 1\n"

// report tells of the rows that were not sent as asked.
type report struct {
	progress             *progress
	rejected, overridden int64
	columns              map[string]int64 // the rows left out by each
	file                 *os.File
	list                 *bufio.Writer
}

func newReport(p *progress) *report {
	return &report{progress: p, columns: map[string]int64{}, list: bufio.NewWriter(io.Discard)}
}

// open starts the full list, or adds to it in a resumed run. It overwrites only an earlier report.
func (r *report) open(path string, resumed bool) error {
	if path == "" {
		return nil
	}
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return fmt.Errorf("--report: %w", err)
	}
	heading := make([]byte, len(reportHeading))
	n, _ := file.ReadAt(heading, 0) // a pipe has no start to read
	if n > 0 && string(heading) != reportHeading {
		err = fmt.Errorf("%s exists and is not an earlier report: choose another file", path)
	} else if n > 0 && !resumed {
		n, err = 0, file.Truncate(0)
	}
	if err != nil {
		return fmt.Errorf("--report: %w", errors.Join(err, file.Close()))
	}
	r.file, r.list = file, bufio.NewWriter(file)
	if n == 0 {
		_, _ = r.list.WriteString(reportHeading) // flush reports the error
	}
	return nil
}

// row lists a row, and adds it to the count of its kind.
func (r *report) row(count *int64, place, reason string) {
	if *count++; *count <= MaxListed {
		r.progress.notef("%s: %s", place, reason)
	}
	_, _ = fmt.Fprintf(r.list, "%s: %s\n", place, reason) // flush reports the error
}

func (r *report) leftOut(column string) {
	if _, known := r.columns[column]; !known && len(r.columns) >= MaxListed {
		column = "other fields"
	}
	r.columns[column]++
}

func (r *report) flush() error {
	if err := r.list.Flush(); err != nil {
		return fmt.Errorf("--report: %w", err)
	}
	return nil
}

func (r *report) close() error {
	for _, column := range slices.Sorted(maps.Keys(r.columns)) {
		r.progress.notef("Left out %s by %s.", countRows(r.columns[column]), column)
	}
	if len(r.columns) > 0 {
		r.progress.notef("A row that is left out is not removed, so whoever of them is registered stays in. To remove them, use audit --fix, or --unregister with --where.")
	}
	if more := max(r.rejected-MaxListed, 0) + max(r.overridden-MaxListed, 0); more > 0 {
		r.progress.notef("Not listed above: %s. The file that --report names gets the full list.", countRows(more))
	}
	if r.file == nil {
		return nil
	}
	return errors.Join(r.flush(), r.file.Close())
}
