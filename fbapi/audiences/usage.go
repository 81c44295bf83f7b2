package audiences

import (
	"cmp"
	"encoding/json"
	"net/http"
	"time"
)

const (
	// slowFrom is the percentage at which calls start to be spaced out.
	slowFrom = 75
	// waitAtLimit is the space between calls at 100%.
	waitAtLimit = time.Minute
	// maxBlocked keeps a stray value from stopping all calls for good.
	maxBlocked = 24 * time.Hour
)

// usage is the worst of what one header reports. The headers are advice, so what
// cannot be read counts as zero.
type usage struct {
	percent float64
	// blocked is how long calls will be refused.
	blocked time.Duration
	// reset is when the percentage returns to zero, if Meta says so.
	reset time.Duration
}

type usageEntry struct {
	Type    string      `json:"type"`
	Calls   json.Number `json:"call_count"`
	CPU     json.Number `json:"total_cputime"`
	Time    json.Number `json:"total_time"`
	Minutes json.Number `json:"estimated_time_to_regain_access"`
}

// businessUsage goes by the entries for audiences, or by all if there are none.
func businessUsage(header http.Header) usage {
	var objects map[string][]usageEntry
	_ = json.Unmarshal([]byte(header.Get("X-Business-Use-Case-Usage")), &objects)

	var all, audiences usage
	var found bool
	for _, entries := range objects {
		for _, e := range entries {
			all.add(e)
			if e.Type == "custom_audience" {
				audiences.add(e)
				found = true
			}
		}
	}
	if found {
		return audiences
	}
	return all
}

func appUsage(header http.Header) (u usage) {
	var e usageEntry
	_ = json.Unmarshal([]byte(header.Get("X-App-Usage")), &e)
	u.add(e)
	return u
}

func accountUsage(header http.Header) usage {
	var e struct {
		Percent json.Number `json:"acc_id_util_pct"`
		Seconds json.Number `json:"reset_time_duration"`
	}
	_ = json.Unmarshal([]byte(header.Get("X-Ad-Account-Usage")), &e)
	u := usage{percent: clamp(e.Percent, 100), reset: time.Duration(clamp(e.Seconds, maxBlocked.Seconds()) * float64(time.Second))}
	if u.percent == 100 {
		u.blocked = u.reset
	}
	return u
}

func (u *usage) add(e usageEntry) {
	u.percent = max(u.percent, clamp(e.Calls, 100), clamp(e.CPU, 100), clamp(e.Time, 100))
	u.blocked = max(u.blocked, time.Duration(clamp(e.Minutes, maxBlocked.Minutes())*float64(time.Minute)))
}

func clamp(n json.Number, limit float64) float64 {
	value, _ := n.Float64()
	return min(max(value, 0), limit)
}

// wait grows with the square of the excess, so that a busy worker is barely
// slowed at first and settles below the limit.
func (u usage) wait() time.Duration {
	excess := max(u.percent-slowFrom, 0) / (100 - slowFrom)
	longest := min(waitAtLimit, cmp.Or(u.reset, waitAtLimit))
	return max(u.blocked, time.Duration(excess*excess*float64(longest)).Round(time.Millisecond))
}
