package reportpage

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"connectsync/worker"
)

const (
	secondsInDay = 24 * 60 * 60
	// These are in pixels, and page.html draws its axis at the baseline.
	tallest, baseline = 128, 148
	// maxBars is how many a chart has. One with up to maxCounted shows each bar's count, and each has about maxLabels labels.
	maxBars, maxCounted, maxLabels = 62, 12, 6
)

type chart struct {
	Title string
	Most  int64
	Bars  []bar
}

type bar struct {
	Label string
	Count int64
	// Share is of the longest, and Left and Width are of the chart's width, in percent.
	Share, Left, Width float64
	// Top and Height are in pixels.
	Top, Height                 int64
	ShowLabel, ShowCount, Alarm bool
}

// scale gives each bar its share, and returns the greatest count.
func scale(bars []bar) (most int64) {
	for _, b := range bars {
		most = max(most, b.Count)
	}
	for i := range bars {
		b := &bars[i]
		b.Share, b.Width = float64(1000*b.Count/max(most, 1))/10, 100/float64(len(bars))
		b.Left, b.Height = float64(i)*b.Width, (tallest*b.Count+most-1)/max(most, 1)*min(b.Count, 1)
		b.Top = baseline - b.Height
	}
	return most
}

// byDay takes counts by days since 1970. A long range has several days to a bar.
func byDay(days map[int64]int64) chart {
	c := chart{Title: "Removals by day"}
	sorted := slices.Sorted(maps.Keys(days))
	if len(sorted) == 0 {
		return c
	}
	first, length := sorted[0], sorted[len(sorted)-1]-sorted[0]+1
	step := (length + maxBars - 1) / maxBars
	c.Bars = make([]bar, (length+step-1)/step)
	layout := "2 Jan"
	if step > 1 {
		c.Title, layout = fmt.Sprintf("Removals by period of %d days", step), "2 Jan 06"
	}
	for day, n := range days {
		c.Bars[(day-first)/step].Count += n
	}
	for i := range c.Bars {
		b := &c.Bars[i]
		b.Label = time.Unix((first+int64(i)*step)*secondsInDay, 0).UTC().Format(layout)
		b.ShowLabel, b.ShowCount = i%((len(c.Bars)+maxLabels-1)/maxLabels) == 0, len(c.Bars) <= maxCounted
	}
	c.Most = scale(c.Bars)
	return c
}

var (
	waitLimits = []time.Duration{10 * time.Second, time.Minute, 10 * time.Minute, time.Hour, 24 * time.Hour}
	waitLabels = []string{"10 s", "1 min", "10 min", "1 h", "1 day", "longer", "open"}
)

// waitOf returns the index of a person's label.
func waitOf(e *worker.ReportedRemoval) int {
	if e.Open != "" {
		return len(waitLabels) - 1
	}
	i, _ := slices.BinarySearch(waitLimits, e.ConfirmedAt.Sub(e.AskedAt))
	return i
}

func toConfirm(counts []int64) chart {
	c := chart{Title: "Time to confirmation, at most"}
	for i, n := range counts {
		c.Bars = append(c.Bars, bar{Label: waitLabels[i], Count: n, ShowLabel: true, ShowCount: true, Alarm: i == len(counts)-1})
	}
	c.Most = scale(c.Bars)
	return c
}

func sizes(audiences []worker.AudienceSize) (bars []bar) {
	for _, a := range audiences {
		bars = append(bars, bar{Label: a.Name, Count: a.Registered})
	}
	scale(bars)
	return bars
}
