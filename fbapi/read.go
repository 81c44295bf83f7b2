package fbapi

import (
	"context"
	"strconv"
	"strings"
	"time"

	"connectsync/fbapi/internal/wire"
)

// UnconnectedFriendsCount calls connect.getUnconnectedFriendsCount. It returns
// how many friends of the session's user are registered but have not connected.
func (c *Client) UnconnectedFriendsCount(ctx context.Context, sessionKey Secret) (int, error) {
	key := sessionKey.Reveal()
	if key == "" {
		return 0, &Error{Class: Setup, Reason: "the session key is empty; this call needs a user's session"}
	}
	form := c.newReadForm()
	defer form.Release()
	form.Add("session_key", key)
	return call(ctx, c, "connect.getUnconnectedFriendsCount", form, readCount)
}

// EmailHashes returns the confirmed hashes of up to [MaxBatch] Facebook users,
// by user ID, through users.getInfo. A hash is confirmed once its user has
// authorised the site. A user with none has an empty list; one whom the API
// does not know has no entry.
func (c *Client) EmailHashes(ctx context.Context, uids []string) (map[string][]string, error) {
	return c.readHashes(ctx, "users.getInfo", uids, func(form *wire.Form, list string) {
		form.Add("uids", list)
		form.Add("fields", "email_hashes")
	})
}

// QueryEmailHashes is [Client.EmailHashes] through fql.query.
func (c *Client) QueryEmailHashes(ctx context.Context, uids []string) (map[string][]string, error) {
	return c.readHashes(ctx, "fql.query", uids, func(form *wire.Form, list string) {
		form.Add("query", "SELECT uid, email_hashes FROM user WHERE uid IN ("+list+")")
	})
}

// readHashes gives encode nothing but digits and commas, so an ID cannot change
// a query.
func (c *Client) readHashes(ctx context.Context, method string, uids []string, encode func(form *wire.Form, list string)) (map[string][]string, error) {
	if len(uids) == 0 {
		return map[string][]string{}, nil
	}
	if len(uids) > MaxBatch {
		return nil, refusal("%d user IDs are too many for one call; send at most %d", len(uids), MaxBatch)
	}
	for i, uid := range uids {
		if !isUID(uid) {
			return nil, refusal("user ID %d of %d is not a Facebook user ID: want digits, with no leading zero", i+1, len(uids))
		}
	}
	form := c.newReadForm()
	defer form.Release()
	encode(form, strings.Join(uids, ","))
	return call(ctx, c, method, form, readUsers)
}

// isUID refuses leading zeros, as the reply would name that user differently.
func isUID(s string) bool {
	n, err := strconv.ParseUint(s, 10, 64)
	return err == nil && strconv.FormatUint(n, 10) == s
}

// newReadForm adds the call_id that must increase within a session. The two
// writes have no session and send none.
func (c *Client) newReadForm() *wire.Form {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastCallID = max(c.lastCallID+1, time.Now().UnixMilli())
	form := wire.NewForm()
	form.Add("call_id", strconv.FormatInt(c.lastCallID, 10))
	return form
}
