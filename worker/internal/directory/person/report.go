package person

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"iter"
	"slices"
	"strings"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
)

// ReportOptions says whom a report lists.
type ReportOptions struct {
	// Since and Until bound when the removal was asked for. Until is not included, and either may be zero.
	Since, Until time.Time
	// Overdue is how long a removal may stay unconfirmed.
	Overdue  time.Duration
	Progress Progress
}

// Report is the people who have left, withdrawn or been removed by hand. It holds no plain address.
type Report struct {
	Group       string    `json:"group"`
	Destination string    `json:"destination"`
	Made        time.Time `json:"made_at"`
	Since       time.Time `json:"since,omitzero"`
	Until       time.Time `json:"until,omitzero"`
	// CompleteSince is the time before which people may have been forgotten or missed. It is zero if none has been.
	CompleteSince time.Time `json:"complete_since,omitzero"`
	// Written is when a worker last changed the directory.
	Written time.Time `json:"directory_written_at"`
	// Listed counts the people, and Open and Overdue those among them who are so. OverdueUnlisted are outside the dates.
	Listed          int64 `json:"listed"`
	Open            int64 `json:"open"`
	Overdue         int64 `json:"overdue"`
	OverdueUnlisted int64 `json:"overdue_outside_the_dates"`
	// UnreadEvents and UnreadableEvents may hold removals that the directory does not know of.
	UnreadEvents     int64          `json:"unread_events"`
	UnreadableEvents int64          `json:"unreadable_events"`
	Audiences        []AudienceSize `json:"audiences"`
	// Removals yields the people in the order in which they asked, and may be read more than once.
	Removals iter.Seq2[Entry, error] `json:"-"`
}

// AudienceSize counts the addresses and numbers of one audience.
type AudienceSize struct {
	ID           string `json:"id"`
	Name         string `json:"name"`
	Registered   int64  `json:"registered"`
	OwedRemovals int64  `json:"owed_removals"`
}

// The keys that a report adds to its copy of the directory.
const (
	coveredKey = 'y' // then the hash of an address that an account's entry stands for
	entryKey   = 'z' // then the time at which it was asked, and a number
)

// reporter keeps what it finds in the copy's cache, so that its memory does not grow.
type reporter struct {
	*topic.Copy
	ReportOptions
	report  Report
	policy  *format.Policy
	changes []replica.Change
}

// Report works on a copy of the directory, which lasts until use returns.
func (d Topics) Report(ctx context.Context, o ReportOptions, use func(*Report) error) error {
	if _, err := d.Topic.OwnHead(ctx, d.Topics.Destination); err != nil {
		return err
	}
	var lag Explanation
	if err := d.addLanes(ctx, &lag); err != nil {
		return err
	}
	copied, err := d.Topic.Copy(ctx, o.Progress)
	if err != nil {
		return err
	}
	defer copied.Discard()
	r := &reporter{Copy: copied, ReportOptions: o, report: Report{Made: time.Now().UTC(), Since: o.Since, Until: o.Until, UnreadEvents: lag.UnreadEvents}}
	r.report.Removals = r.entries
	if err = r.readHead(); err == nil {
		err = cmp.Or(r.each(ctx, format.KindAccount, r.addAccount), r.each(ctx, format.KindAddress, r.addAddress))
	}
	if err != nil {
		return err
	}
	err = d.Letters.Scan(ctx, deadletter.Filter{Reasons: []string{deadletter.Unreadable}}, func(*deadletter.Stored) error {
		r.report.UnreadableEvents++
		return nil
	})
	if err != nil {
		return err
	}
	return use(&r.report)
}

func (r *reporter) readHead() error {
	body, err := r.Get([]byte(format.HeadKey))
	head, headErr := format.ReadHead(body)
	if err := cmp.Or(err, headErr); err != nil {
		return err
	}
	report := &r.report
	r.policy, report.Group, report.Written, report.CompleteSince = head.Policy, head.Group, head.Written, head.Since
	if horizon := time.Unix(0, head.Horizon).UTC(); head.Horizon != 0 && horizon.After(head.Since) {
		report.CompleteSince = horizon
	}
	kind, id, _ := strings.Cut(head.Destination, ":")
	audiences := []format.Audience{{ID: id, Name: cmp.Or(id, kind), Counts: head.Counts}}
	if report.Destination = kind; head.Policy != nil {
		audiences = head.Policy.Audiences
	}
	for _, a := range audiences {
		report.Audiences = append(report.Audiences, AudienceSize{a.ID, cmp.Or(a.Name, kind), a.Counts.Registered, a.Counts.Owed[event.Unregister]})
	}
	return nil
}

// each visits the records of one kind, and stores what that adds.
func (r *reporter) each(ctx context.Context, kind byte, visit func(key, body []byte) error) (err error) {
	for from := string(kind); from != "" && err == nil; r.changes = r.changes[:0] {
		start := from
		from = ""
		scanErr := r.Store.Scan(start, string(kind+1), func(key, body []byte) bool {
			if len(r.changes) >= 5000 {
				from = string(key)
				return false
			}
			err = cmp.Or(visit(key[1:], body), ctx.Err())
			return err == nil
		})
		err = cmp.Or(scanErr, err, r.Store.Write(r.changes))
	}
	return err
}

func (r *reporter) addAccount(key, body []byte) error {
	person := &records{holderKey: rules.Key(key), policy: r.policy}
	a := &person.account
	if err := format.ReadAccount(body, a); err != nil {
		return err
	}
	left := a.Known() && !a.Active() && !a.Renamed
	if a.Active() && a.GoneAt != 0 && a.Held() != "" {
		r.cover(a.HeldPhone()) // a departure with no ID has ended its claim, and is listed by the address
	}
	if !left && !a.Barred && !a.Consent.Withdrawn() || a.Renamed && !a.Active() && !a.Origin.Own {
		return nil
	}
	hashes := slices.Concat(a.Addresses(), a.BarredAddresses)
	for _, former := range a.Formers {
		r.cover(former.Hash)
	}
	for _, hash := range hashes {
		r.cover(hash)
		person.hash = cmp.Or(person.hash, hash)
	}
	person.holder = *a
	if err := r.load(person, hashes...); err != nil {
		return err
	}
	var requests []request
	if a.Barred {
		requests = append(requests, request{ByHand, person.note().At})
	}
	if left {
		requests = append(requests, person.departure(a.Activity.Newest().Mark))
	}
	for _, answer := range a.Consent {
		if !answer.Yes {
			requests = append(requests, request{Withdrew, cmp.Or(answer.ExportedAt, answer.Since, answer.Time)})
		}
	}
	return r.add(person, requests)
}

func (r *reporter) cover(hash string) {
	if hash != "" {
		r.changes = append(r.changes, replica.Change{Key: append([]byte{coveredKey}, hash...), Value: []byte{1}})
	}
}

// addAddress lists whoever is known only by an address.
func (r *reporter) addAddress(key, body []byte) error {
	var a rules.Address
	if err := format.ReadAddress(body, &a); err != nil || a.Wanted() {
		return err
	}
	if covered, err := r.Store.Get(append([]byte{coveredKey}, key...)); covered != nil || err != nil {
		return err
	}
	person := &records{hash: string(key), policy: r.policy}
	if err := r.load(person, person.hash); err != nil {
		return err
	}
	var requests []request
	if a.Barred {
		requests = append(requests, request{ByHand, person.note().At})
	}
	for _, d := range a.Departures {
		if d.Anonymous && !person.movedAt(d.Mark) {
			requests = append(requests, person.departure(d.Mark))
		}
	}
	for _, w := range a.Withdrawals {
		if !w.Lifted && w.Account == (rules.Key{}) {
			requests = append(requests, request{Withdrew, cmp.Or(w.ExportedAt, w.Time)})
		}
	}
	return r.add(person, requests)
}

// load reads these addresses of a person, and all that they lead to.
func (r *reporter) load(person *records, hashes ...string) error {
	person.addresses = map[string]*rules.Address{}
	for len(hashes) > 0 {
		hash := hashes[0]
		if hashes = hashes[1:]; person.addresses[hash] != nil {
			continue
		}
		a := new(rules.Address)
		body, err := r.Get(format.AppendAddressKey(nil, hash))
		if err := cmp.Or(err, format.ReadAddress(body, a)); err != nil {
			return err
		}
		person.addresses[hash], hashes = a, append(hashes, a.Earlier...)
	}
	return nil
}

// add lists a person under the first of their requests that is within the dates.
func (r *reporter) add(person *records, requests []request) error {
	if len(requests) == 0 {
		return nil
	}
	within := slices.IndexFunc(requests, func(q request) bool {
		at := time.Unix(0, q.at)
		return !at.Before(r.Since) && (r.Until.IsZero() || at.Before(r.Until))
	})
	e, report := person.entry(requests[max(within, 0)], r.report.Audiences), &r.report
	earliest := slices.MinFunc(requests, func(a, b request) int { return cmp.Compare(a.at, b.at) })
	e.Overdue = e.State == DeadLettered || e.State == Pending && report.Made.Sub(time.Unix(0, earliest.at)) > r.Overdue
	if within < 0 {
		report.OverdueUnlisted += oneIf(e.Overdue)
		return nil
	}
	report.Listed, report.Open, report.Overdue = report.Listed+1, report.Open+oneIf(e.Open != ""), report.Overdue+oneIf(e.Overdue)
	key := binary.BigEndian.AppendUint64([]byte{entryKey}, uint64(max(requests[within].at, 0)))
	value, err := json.Marshal(e)
	r.changes = append(r.changes, replica.Change{Key: binary.BigEndian.AppendUint64(key, uint64(report.Listed)), Value: value, OnlyScanned: true})
	return err
}

func oneIf(holds bool) int64 {
	if holds {
		return 1
	}
	return 0
}

func (r *reporter) entries(yield func(Entry, error) bool) {
	more := true
	err := r.Store.Scan(string(entryKey), string(entryKey+1), func(_, value []byte) bool {
		var e Entry
		err := json.Unmarshal(value, &e)
		more = yield(e, err)
		return more
	})
	if err != nil && more {
		yield(Entry{}, err)
	}
}
