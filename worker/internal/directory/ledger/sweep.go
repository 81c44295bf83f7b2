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
	if now.Before(d.sweepAt) || !d.Room() || unread.IsZero() {
		return
	}
	deadline, from, left := min(now.Add(-d.cfg.Retention).UnixNano(), unread.UnixNano()), string(d.head.Sweep), d.cfg.MaxWrite/2+1
	var accounts []rules.Key
	var hashes []string
	d.head.Sweep = nil
	d.fail(d.replica.Records(from, func(key, body []byte) bool {
		if left--; left < 0 {
			d.head.Sweep = append(d.head.Sweep, key...)
			return false
		}
		var account rules.Account
		var address rules.Address
		switch {
		case key[0] == format.KindAccount && format.ReadAccount(body, &account) == nil && account.MayExpire(deadline):
			accounts = append(accounts, rules.Key(key[1:]))
		case key[0] == format.KindAddress && format.ReadAddress(body, &address) == nil && address.MayExpire(deadline):
			hashes = append(hashes, string(key[1:]))
		}
		return true
	}))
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
