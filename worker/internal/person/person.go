// Package person asks the directory about one person, and removes people by hand.
package person

import (
	"context"

	"connectsync/worker/internal/deadletter"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/layout"
	"connectsync/worker/internal/observe"
)

// Person is someone as an operator names them: by the hash of an address, or by a user ID.
type Person struct{ Hash, UserID string }

// Progress hears what share of a reading of the directory is done. It may be nil.
type Progress = topic.Progress

// Directory is a group's directory, and the topics beside it.
type Directory struct {
	Topic     *topic.Topic
	Topics    *layout.Topics
	Letters   deadletter.Topic
	Telemetry *observe.Telemetry
}

// body returns the body of a key's record, or nil, in one reading of the topic.
func (d Directory) body(ctx context.Context, key string, progress Progress) (body []byte, err error) {
	err = d.Topic.ScanAll(ctx, d.Topics.Destination, progress, func(e *replica.Entry) error {
		if string(e.Key) == key {
			body = append(body[:0], e.Body...)
		}
		return nil
	})
	return body, err
}

func (d Directory) account(ctx context.Context, userID string, progress Progress) (a rules.Account, err error) {
	body, err := d.body(ctx, format.AccountKey(rules.KeyOf(userID)), progress)
	if err == nil {
		err = format.ReadAccount(body, &a)
	}
	return a, err
}

// HashOf returns the hash of the address that a user holds or last had, or "".
func (d Directory) HashOf(ctx context.Context, userID string) (string, error) {
	a, err := d.account(ctx, userID, nil)
	return a.LastAddress(), err
}
