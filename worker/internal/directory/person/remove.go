package person

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"
	"unicode/utf8"

	"connectsync/hashing"
	"connectsync/worker/event"
	"connectsync/worker/internal/delivery/send"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
)

// Removal describes a removal by hand.
type Removal struct {
	People []Person
	// Undo lifts earlier removals instead.
	Undo bool
	// Reason, such as a ticket's number, is stored for the report. It must hold no address or phone number.
	Reason string
	// DryRun sends the calls to the destination if that is a preview, and changes nothing.
	DryRun bool
	// Done hears of each person once, by their index.
	Done func(index int, result Outcome)
}

// Outcome is what became of one person.
type Outcome struct {
	// Calls counts the addresses that were sent for them. Of a removal, 0 means that none is known.
	Calls int
	// Failure says why a call was not confirmed, and is otherwise empty.
	Failure string
	// Stranger says that the directory knew nobody with the address or, in an undo, had not barred the person.
	Stranger bool
}

// maxReason is the length of the longest reason, in bytes.
const maxReason = 200

var internationalNumber = regexp.MustCompile(`\+\(?\d([ ().-]{0,2}\d){7}`)

// Validate returns an error if the reason may not be stored.
func (r *Removal) Validate() error {
	switch {
	case len(r.Reason) > maxReason || !utf8.ValidString(r.Reason):
		return fmt.Errorf("--reason must be at most %d bytes of UTF-8", maxReason)
	case hashing.MentionsAddress(r.Reason) || internationalNumber.MatchString(r.Reason):
		return errors.New("--reason holds an address or a phone number, which the directory must not store: give a ticket's number")
	}
	return nil
}

// Check returns an error if the directory cannot have one of the people.
func (r *Removal) Check(head *format.Head) error {
	if slices.ContainsFunc(r.People, func(p Person) bool { return hashing.IsPhoneKey(p.Hash) }) {
		return head.CheckPhones()
	}
	return nil
}

// Submit has the people barred and their addresses removed, and waits until that is confirmed.
func Submit(ctx context.Context, r *Removal, submit topic.Submitter) error {
	now := time.Now().UnixNano()
	update := rules.Update{Kind: rules.Remove, Type: rules.RemovalType(r.Reason), Activity: event.Inactive, Mark: rules.Mark{Time: now}, Latest: now, Published: now}
	if r.Undo {
		update.Kind, update.Type, update.Activity = rules.Undo, rules.TypeUndo, event.ActivityUnstated
	}
	items := make([]topic.Item, len(r.People))
	for i, p := range r.People {
		update.Hash, update.Account = p.Hash, rules.KeyOf(p.UserID)
		items[i] = topic.Item{ID: int64(i), Update: update}
	}
	return submit(ctx, send.All(items), func(done []topic.Done) error {
		for _, item := range done {
			result := Outcome{Calls: item.Calls, Stranger: item.Stranger, Failure: item.Failure()}
			if item.StillBarred {
				result.Failure = "still kept out by another removal, which only an undo of the address or ID that it named lifts"
			}
			r.Done(int(item.ID), result)
		}
		return nil
	})
}
