package ledger

import (
	"time"

	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
)

// sweep looks at some more records, and forgets those whose retention is over.
// Having seen them all, it rests for a tenth of the retention, or an hour at most.
// It forgets nothing later than an unread event, which the horizon would then drop.
func (d *Ledger) sweep(now, unread time.Time) {
	if now.Before(d.sweepAt) || !d.Room() || unread.IsZero() || d.Resorting() {
		return
	}
	deadline := min(now.Add(-d.cfg.Retention).UnixNano(), unread.UnixNano())
	var accounts []rules.Key
	var hashes []string
	d.head.Sweep = d.someRecords(d.head.Sweep, func(key, body []byte) {
		var account rules.Account
		var address rules.Address
		switch {
		case key[0] == format.KindAccount && format.ReadAccount(body, &account) == nil && account.MayExpire(deadline):
			accounts = append(accounts, rules.Key(key[1:]))
		case key[0] == format.KindAddress && format.ReadAddress(body, &address) == nil && address.MayExpire(deadline):
			hashes = append(hashes, string(key[1:]))
		}
	})
	for _, key := range accounts {
		d.rules.ExpireAccount(key, deadline)
	}
	for _, hash := range hashes {
		d.rules.ExpireAddress(hash, deadline)
	}
	if d.head.Sweep == nil {
		d.sweepAt = now.Add(min(d.cfg.Retention/10, time.Hour))
	}
}
