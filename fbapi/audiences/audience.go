package audiences

import (
	"fmt"

	"connectsync/fbapi/internal/wire"
)

// Audience is what Meta says of an audience. Name and Subtype are Meta's text.
type Audience struct {
	ID         string `json:"id"`
	Name       string `json:"name"`
	AccountID  string `json:"account_id"`
	Subtype    string `json:"subtype"`
	ValueBased bool   `json:"value_based"`
	// ReadOnly says that Meta denies the token the right to edit it.
	ReadOnly bool `json:"read_only"`
	// Status is operation_status, and DeliveryStatus whether ads can use it.
	Status         Status `json:"status"`
	DeliveryStatus int    `json:"delivery_status"`
	// MinSize and MaxSize bound the matched people roughly, or are -1 if unknown.
	MinSize int64 `json:"min_size"`
	MaxSize int64 `json:"max_size"`
	// RetentionDays, unless it is zero, is when members lapse.
	RetentionDays int `json:"retention_days"`
	// VersionWarning is set by [Manager.Audience] if the URL's version is deprecated.
	VersionWarning string `json:"version_warning,omitempty"`
}

const customerList = "CUSTOM"

// WrongKind says why an audience of this kind takes no rows of ours, or is empty.
func (a Audience) WrongKind() string {
	switch {
	case a.ValueBased:
		return reasonValueBased
	case a.Subtype != customerList:
		return "the audience is not a customer list; use one whose subtype is CUSTOM"
	}
	return ""
}

// Faults says why Meta would refuse changes of this audience's members, and what to do.
func (a Audience) Faults() (faults []string) {
	if reason := a.WrongKind(); reason != "" {
		faults = append(faults, reason)
	}
	if a.ReadOnly {
		faults = append(faults, "the token may not edit the audience; give its user the right to manage the ad account that owns it")
	}
	if a.Status == statusFlagged {
		faults = append(faults, reasonFlagged)
	}
	return faults
}

// Status is the code of an audience's operation_status.
type Status int

const statusFlagged Status = 471

var statuses = map[Status]struct {
	name      string
	attention bool
}{
	0: {"unknown", false}, 200: {"normal", false}, 410: {"nothing uploaded", false}, 441: {"filling", false},
	100: {"expiring", true}, 400: {"warning", true}, 411: {"few matches", true}, 412: {"many invalid rows", true},
	414: {"being replaced", true}, 415: {"replacement failed", true}, 450: {"out of date", true},
	470: {"owner inactive", true}, statusFlagged: {"flagged", true}, 500: {"error", true},
}

// String returns the status in words, with its code.
func (s Status) String() string {
	if known, ok := statuses[s]; ok {
		return fmt.Sprintf("%s (%d)", known.name, int(s))
	}
	return fmt.Sprint("code ", int(s))
}

// NeedsAttention reports whether someone should look at the audience in Ads Manager.
func (s Status) NeedsAttention() bool {
	known, ok := statuses[s]
	return known.attention || !ok && s >= 400
}

const audienceFields = "name,account_id,subtype,is_value_based,operation_status,delivery_status," +
	"approximate_count_lower_bound,approximate_count_upper_bound,permission_for_actions,retention_days"

// audienceNode is an audience as Meta sends it. Any field but the ID may be absent.
type audienceNode struct {
	ID          string                    `json:"id"`
	Name        string                    `json:"name"`
	AccountID   string                    `json:"account_id"`
	Subtype     string                    `json:"subtype"`
	ValueBased  bool                      `json:"is_value_based"`
	Operation   struct{ Code wire.Count } `json:"operation_status"`
	Delivery    struct{ Code wire.Count } `json:"delivery_status"`
	Lower       *wire.Integer             `json:"approximate_count_lower_bound"`
	Upper       *wire.Integer             `json:"approximate_count_upper_bound"`
	Retention   wire.Count                `json:"retention_days"`
	Permissions struct {
		CanEdit *bool `json:"can_edit"`
	} `json:"permission_for_actions"`
}

func (n audienceNode) audience() Audience {
	a := Audience{
		ID: n.ID, Name: n.Name, AccountID: n.AccountID, Subtype: n.Subtype, ValueBased: n.ValueBased,
		ReadOnly: n.Permissions.CanEdit != nil && !*n.Permissions.CanEdit,
		Status:   Status(n.Operation.Code), DeliveryStatus: int(n.Delivery.Code), MinSize: -1, MaxSize: -1, RetentionDays: int(n.Retention),
	}
	if n.Lower != nil && n.Upper != nil {
		a.MinSize, a.MaxSize = int64(*n.Lower), int64(*n.Upper)
	}
	return a
}
