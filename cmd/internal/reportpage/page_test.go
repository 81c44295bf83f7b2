package reportpage

import (
	"crypto/sha256"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"connectsync/worker"
)

const hostileReason = `<script>document.title="run"</script><img src=x onerror=alert(1)> =1+1`

// example returns the page for a made-up month with so many people, of whom the last two are open.
func example(t *testing.T, people int, reason string) string {
	t.Helper()
	start := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	r := &worker.RemovalReport{
		Group: "connectsync", Since: start, Until: start.AddDate(0, 1, 0), Made: start.AddDate(0, 1, 0).Add(6 * time.Hour), Listed: int64(people), Open: 2,
		Audiences: []worker.AudienceSize{{Name: "everyone", Registered: 184_210}, {Name: "paying", Registered: 23_907}, {Name: "british", Registered: 61_355}},
	}
	r.Removals = func(yield func(worker.ReportedRemoval, error) bool) {
		rng := rand.New(rand.NewPCG(1, 2))
		for i := range people {
			share := float64(i) / float64(people)
			e := worker.ReportedRemoval{Hash: fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, i))), Cause: "left", State: worker.Removed}
			e.AskedAt = start.Add(time.Duration((30.5*share + 0.4*math.Sin(share*28)) * float64(24*time.Hour))).Truncate(time.Second)
			e.ConfirmedAt = e.AskedAt.Add(time.Duration(math.Exp(3+rng.NormFloat64())) * time.Second)
			if i%7 == 0 {
				e.Cause, e.Reason = "removed by hand", reason
			}
			if i >= people-2 {
				e.State, e.Open, e.ConfirmedAt = worker.Registered, "another active account holds the same address or number", time.Time{}
			}
			for _, a := range r.Audiences {
				e.Audiences = append(e.Audiences, worker.Confirmation{Name: a.Name, State: e.State, ConfirmedAt: e.ConfirmedAt})
			}
			yield(e, nil)
		}
	}
	var page strings.Builder
	if err := Write(&page, r, time.Hour, []string{"A note."}); err != nil {
		t.Fatal(err)
	}
	return page.String()
}

func TestALongListIsCutShortButCountedWhole(t *testing.T) {
	page := example(t, 1502, hostileReason)
	for text, want := range map[string]int{"<code title": maxRows + 2, "Not shown: 1,300 earlier": 1, "<dd>1,502</dd>": 1, "<rect": 31 + len(waitLabels), "<script": 0, "ZgotmplZ": 0} {
		if got := strings.Count(page, text); got != want {
			t.Errorf("the page has %q %d times, want %d", text, got, want)
		}
	}
}

func TestYearsFitTheChart(t *testing.T) {
	c := byDay(map[int64]int64{0: 1, 1: 2, 20_000: 4})
	if len(c.Bars) > maxBars || c.Bars[0].Count != 3 || c.Bars[len(c.Bars)-1].Height != tallest || c.Bars[1].Height != 0 {
		t.Errorf("the bars are %v", c.Bars)
	}
}
