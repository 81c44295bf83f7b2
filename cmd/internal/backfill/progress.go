package backfill

import (
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// lineInterval is how often progress is printed where there is no terminal.
const lineInterval = 5 * time.Second

// pauseInterval is how often it asks why no row finishes.
const pauseInterval = 2 * time.Second

// progress shows how far a backfill has come. It is the reader of the export,
// because only the bytes read can say what share of the file is done.
type progress struct {
	in   io.Reader
	read atomic.Int64
	size int64 // -1 if unknown
	out  io.Writer
	bar  *progressbar.ProgressBar // nil unless out is a terminal

	began, printed time.Time
	rowsBefore     int64
	readBefore     int64
	rows           int64
	asked          time.Time
	paused         string
}

func newProgress(in io.Reader, out io.Writer) *progress {
	p := &progress{in: in, size: -1, out: out}
	if file, ok := in.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			p.size = info.Size()
		}
	}
	return p
}

func (p *progress) Read(b []byte) (int, error) {
	n, err := p.in.Read(b)
	p.read.Add(int64(n))
	return n, err
}

// begin starts the clock, after the rows that an earlier run has sent.
func (p *progress) begin(rows int64) {
	p.began, p.printed, p.rowsBefore = time.Now(), time.Now(), rows
	if rows > 0 {
		p.readBefore = p.read.Load()
	}
	if file, ok := p.out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && p.size != 0 {
		p.bar = progressbar.NewOptions64(p.size, progressbar.OptionSetWriter(file), progressbar.OptionSetWidth(24),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false),
			progressbar.OptionShowDescriptionAtLineEnd(), progressbar.OptionSetSpinnerChangeInterval(0))
	}
}

// update takes the rows that are finished, and those that are only read. It asks for a pause while none finishes.
func (p *progress) update(rows, unfinished int64, pause func() string) {
	if rows != p.rows {
		p.rows, p.asked, p.paused = rows, time.Now(), ""
	} else if time.Since(p.asked) > pauseInterval {
		p.asked, p.paused = time.Now(), pause()
	}
	elapsed, done := time.Since(p.began), float64(rows-p.rowsBefore)
	read := p.readBefore + int64(float64(p.read.Load()-p.readBefore)*done/max(done+float64(unfinished), 1))
	text := fmt.Sprintf("%d rows, %.0f a second", rows, done/elapsed.Seconds())
	if p.paused != "" {
		text = fmt.Sprintf("%d rows, paused: %s", rows, p.paused)
	} else if read > p.readBefore && read < p.size {
		left := time.Duration(float64(elapsed) * float64(p.size-read) / float64(read-p.readBefore))
		text += fmt.Sprintf(", %s left", left.Round(time.Second))
	}
	if p.bar != nil {
		p.bar.Describe(text)
		if p.size > 0 {
			read = min(read, p.size-1) // a full bar stops drawing, but rows are still under way
		}
		_ = p.bar.Set64(read)
	} else if time.Since(p.printed) >= lineInterval {
		p.printed = time.Now()
		p.notef("%s", text)
	}
}

// notef prints a line above the bar.
func (p *progress) notef(format string, args ...any) {
	p.finish()
	_, _ = fmt.Fprintf(p.out, format+"\n", args...)
}

// finish takes the bar off the screen.
func (p *progress) finish() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
