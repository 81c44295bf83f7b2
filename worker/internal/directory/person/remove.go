package person

import (
	"context"
	"slices"
	"time"

	"connectsync/hashing"
	"connectsync/worker/event"
	"connectsync/worker/internal/delivery/send"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
)

// Removal describes a removal by hand.
type Removal struct {
	People []Person
	// Undo lifts earlier removals instead.
	Undo bool
	// Done hears of each person once, by their index.
	Done func(index int, result Outcome)
}

// Outcome is what became of one person.
type Outcome struct {
	// Calls counts the addresses that were sent for them. Of a removal, 0 means that none is known.
	Calls int
	// Failure says why a call was not confirmed, and is otherwise empty.
	Failure string
}

// Remove has the directory's owner bar people and remove their addresses, and
// waits until the destination has confirmed that.
func (d Topics) Remove(ctx context.Context, r Removal) error {
	head, err := d.Topic.Ready(ctx, d.Topics.Destination)
	if err == nil && slices.ContainsFunc(r.People, func(p Person) bool { return hashing.IsPhoneKey(p.Hash) }) {
		err = head.CheckPhones()
	}
	if err != nil {
		return err
	}
	now := time.Now().UnixNano()
	update := rules.Update{Kind: rules.Remove, Type: "remove", Activity: event.Inactive, Mark: rules.Mark{Time: now}, Latest: now, Published: now}
	if r.Undo {
		update.Kind, update.Type, update.Activity = rules.Undo, "remove --undo", event.ActivityUnstated
	}
	items := make([]topic.Item, len(r.People))
	for i, p := range r.People {
		update.Hash, update.Account = p.Hash, rules.KeyOf(p.UserID)
		items[i] = topic.Item{ID: int64(i), Update: update}
	}
	return d.Topic.Submit(ctx, send.All(items), func(done []topic.Done) error {
		for _, item := range done {
			result := Outcome{item.Calls, item.Failure()}
			if r.Undo && item.OtherID {
				result.Failure = "still kept out by another removal, which only an undo of the address or ID that it named lifts"
			}
			r.Done(int(item.ID), result)
		}
		return nil
	})
}
