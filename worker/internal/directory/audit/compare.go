package audit

import (
	"cmp"
	"context"
	"slices"

	"connectsync/hashing"
	"connectsync/worker/event"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
)

// Comparison finds the differences in bounded memory. It sorts both sides by address,
// and then what differs by account. It must be closed.
type Comparison struct {
	Options
	Findings
	// OptIn says that an account is sent only once it has agreed.
	OptIn bool
	// Withdrawals counts those among the differing rows that say no.
	Withdrawals int64
	// Restored counts the addresses that are missing because a command of the same date has removed them.
	Restored int64

	addresses, accounts, differences buckets
	eventShapes                      []string
}

// Run compares, in so many temporary files.
func (c *Comparison) Run(ctx context.Context, dir string, files int, scan topic.Scanner) error {
	err := cmp.Or(c.addresses.open(dir, files-files/5), c.accounts.open(dir, max(1, files/5)), c.differences.open(dir, 1))
	for _, step := range []func() error{func() error { return scan(c.addRecord) }, c.addRows, c.chooseLevel} {
		if err == nil {
			err = step()
		}
	}
	for i := 0; i < len(c.addresses.spills) && err == nil; i++ {
		err = cmp.Or(eachAddress(c.addresses.spills[i], c.compareAddress), ctx.Err())
	}
	for i := 0; i < len(c.accounts.spills) && err == nil; i++ {
		err = cmp.Or(c.compareAccounts(c.accounts.spills[i]), ctx.Err())
	}
	return err
}

// Close deletes the temporary files.
func (c *Comparison) Close() {
	c.addresses.close()
	c.accounts.close()
	c.differences.close()
}

func (c *Comparison) later(m rules.Mark) bool { return !c.AsOf.IsZero() && m.Time > c.AsOf.UnixNano() }

func (c *Comparison) addRecord(e *replica.Entry) error {
	key := string(e.Key[1:])
	switch e.Key[0] {
	case format.KindHead:
		head, err := format.ReadHead(e.Body)
		c.eventShapes = head.IDShapes
		return err
	case format.KindAddress:
		if isPhone := hashing.IsPhoneKey(key); isPhone && !c.Phones || !isPhone && c.OnlyPhones {
			return nil
		}
		return c.addresses.add(key, &entry{hash: key, body: string(e.Body)})
	case format.KindAccount:
		var a rules.Account
		err := format.ReadAccount(e.Body, &a)
		left := a.Known() && !a.Active() && c.later(a.Activity.Newest().Mark)
		moved := c.later(a.Address.Newest().Mark)
		// An account counts if the export has a say in it.
		account := entry{account: key, counted: !left && !moved && !a.Barred && !c.later(a.EndedBy.Mark)}
		account.statesPhone = c.later(a.Phone.Newest().Mark)
		if !a.Empty() {
			account.body = string(e.Body)
		}
		return cmp.Or(err, c.accounts.add(key, &account))
	}
	return nil
}

func (c *Comparison) addRows() error {
	for row, err := range c.Rows {
		if err != nil {
			return err
		}
		e := entry{kind: exported, row: row.ID, hash: row.Account.EmailHash, id: row.Account.AccountID, url: row.Account.AccountURL}
		e.account, e.traits, e.consent = textOf(rules.KeyOf(e.id)), string(row.Traits), row.Consent
		e.email, e.phone, e.statesPhone = e.hash, row.Phone.Key, row.Phone.Says != event.AddressUnstated
		switch {
		case !row.OnlyWithdraws:
			err = c.addKeys(e)
		case e.account != "": // otherwise its address is extra, if it is wanted
			e.kind = answered
			err = c.accounts.add(e.account, &e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// addKeys adds a row under its address and under its number.
func (c *Comparison) addKeys(e entry) (err error) {
	for _, e.hash = range [...]string{e.email, e.phone} {
		if e.hash != "" && err == nil {
			err = c.addresses.add(e.hash, &e)
		}
	}
	return err
}

// leads reports whether a row's entry is the one by which its traits and consent are compared.
func (e *entry) leads() bool { return e.hash == cmp.Or(e.email, e.phone) }

func textOf(key rules.Key) string {
	if key == (rules.Key{}) {
		return ""
	}
	return string(key[:])
}

// address is both sides of one address. It has one row for each account.
type address struct {
	rules.Address
	hash string
	rows []entry
}

func (a *address) holdingOf(row *entry) *rules.Holding {
	if i := slices.IndexFunc(a.Holdings, func(c rules.Holding) bool { return textOf(c.Account) == row.account }); i >= 0 {
		return &a.Holdings[i]
	}
	return nil
}

func (a *address) hasRow(account string) bool {
	return slices.ContainsFunc(a.rows, func(row entry) bool { return row.account == account })
}

// eachAddress takes a bucket, which has the directory's entries before the export's.
func eachAddress(bucket *spill, visit func(*address) error) error {
	type sides struct {
		body string
		rows []entry
	}
	found := map[string]sides{}
	for e, err := range bucket.all {
		if err != nil {
			return err
		}
		s := found[e.hash]
		if e.kind == stored {
			s.body = e.body // a key's last record is its present one
		} else if len(s.rows) < rules.MaxHoldings && !(&address{rows: s.rows}).hasRow(e.account) {
			s.rows = append(s.rows, e)
		}
		found[e.hash] = s
	}
	for hash, s := range found {
		a := address{hash: hash, rows: s.rows}
		if err := format.ReadAddress([]byte(s.body), &a.Address); err != nil {
			return err
		}
		if err := visit(&a); err != nil {
			return err
		}
	}
	return nil
}

// enoughRows is a sample that tells whether the export has the events' IDs.
const enoughRows = 1000

// chooseLevel compares accounts if the rows mostly give an address the account that
// holds it. Otherwise every account would look extra, and a fix would put accounts in
// their place that no deletion finds.
func (c *Comparison) chooseLevel() (err error) {
	var rows, likeEvents, agree, disagree int
	for i := 0; i < len(c.addresses.spills) && err == nil && agree+disagree < enoughRows; i++ {
		err = eachAddress(c.addresses.spills[i], func(a *address) error {
			byEvents := slices.ContainsFunc(a.Holdings, func(c rules.Holding) bool { return !c.Unverified })
			for _, row := range a.rows {
				if !row.leads() {
					continue
				}
				rows++
				if row.id != "" && (len(c.eventShapes) == 0 || slices.Contains(c.eventShapes, rules.ShapeOf(row.id).String())) {
					likeEvents++
				}
				switch holding := a.holdingOf(&row); {
				case row.id == "" || len(a.Holdings) == 0 || a.Holdings[0].Account == rules.Key{}:
				case holding != nil && (!holding.Unverified || !byEvents):
					agree++
				default:
					disagree++
				}
			}
			return nil
		})
	}
	c.ByAccount = 2*likeEvents > rows && disagree <= agree+1
	return err
}

func (c *Comparison) compareAddress(a *address) error {
	wanted, inExport := a.Wanted(), len(a.rows) > 0
	heldSince := slices.ContainsFunc(a.Holdings, func(holding rules.Holding) bool { return c.later(holding.Mark) })
	leftSince := slices.ContainsFunc(a.Departures, func(d rules.Departure) bool { return c.later(d.Mark) })
	keptOut := a.KeptOut() || a.Withdrawn()
	saysNo := slices.ContainsFunc(a.rows, func(row entry) bool { return row.consent == event.Withdraws })
	if wanted {
		c.Wanted++
	}
	if inExport {
		c.Exported++
	}
	if wanted && !inExport && heldSince || !wanted && inExport && !saysNo && (keptOut || leftSince) {
		c.Ignored++
	}
	if !wanted && inExport && !keptOut && slices.ContainsFunc(a.Departures, func(d rules.Departure) bool { return d.FromCommand() && d.Time == c.AsOf.UnixNano() }) {
		c.Restored++
	}
	var found []entry
	switch {
	case hashing.IsPhoneKey(a.hash):
		found = c.extraPhones(a, wanted && !inExport && !heldSince)
	case wanted && !inExport && !heldSince:
		found = append(c.strangers(a, extraHolder), entry{kind: extraAddress, counted: true, hash: a.hash, id: a.ID})
	case wanted && c.ByAccount && !a.hasRow(""):
		found = c.strangers(a, extraSharer)
	}
	losesAccounts := len(found) > 0 && !hashing.IsPhoneKey(a.hash)
	for i, row := range a.rows {
		if byAddress := !c.ByAccount || row.account == ""; byAddress && row.leads() && c.changesAddress(&row, a) {
			found = append(found, *differing(entry{row: row.row, hash: row.hash, consent: row.consent, email: row.email, phone: row.phone}))
		}
		switch holding := a.holdingOf(&row); {
		case holding != nil && holding.Unverified && losesAccounts:
			row.kind = restatedRow
		case holding != nil || keptOut || saysNo || leftSince || len(a.Holdings) == rules.MaxHoldings:
			row.kind, row.counted = matched, holding != nil
		case !wanted || c.ByAccount && row.id != "":
			row.kind, row.counted = missingRow, c.ByAccount || i == 0
		default:
			continue
		}
		found = append(found, row)
	}
	return c.passOn(found)
}

// strangers returns the accounts that hold an address, and that the export does not give it.
func (c *Comparison) strangers(a *address, kind kind) (found []entry) {
	for i, holding := range a.Holdings {
		if account := textOf(holding.Account); account != "" && !c.later(holding.Mark) && !a.hasRow(account) {
			found = append(found, entry{kind: kind, counted: kind == extraSharer, hash: a.hash, account: account})
			if i == 0 {
				found[0].id = a.ID
			}
		}
	}
	return found
}

// extraPhones returns the holders that are to give a number up. An account that has left is
// found by its address, and a departure from the number would take its address along.
func (c *Comparison) extraPhones(a *address, isExtra bool) (found []entry) {
	if isExtra || a.Wanted() && c.ByAccount && !a.hasRow("") {
		found = c.strangers(a, extraPhone)
	}
	if isExtra && a.holdingOf(new(entry)) != nil {
		return append(found[:0], entry{kind: extraAddress, counted: true, hash: a.hash})
	}
	for i := range found {
		found[i].counted = i == 0 || !isExtra
	}
	return found
}

func (c *Comparison) passOn(found []entry) (err error) {
	for i := 0; i < len(found) && err == nil; i++ {
		if e := &found[i]; e.account != "" {
			err = c.accounts.add(e.account, e)
		} else if e.kind != matched {
			err = c.differs(e)
		}
	}
	return err
}

// compareAccounts drops the differences that the rest of their account explains.
func (c *Comparison) compareAccounts(bucket *spill) error {
	type account struct {
		exempt, phoneIsLater, inExport, losesAddress bool
		// These say that it holds the address, and the number, of one of its rows.
		holdsAddress, holdsPhone bool
		body                     string
	}
	accounts := map[string]account{}
	for e, err := range bucket.all {
		if err != nil {
			return err
		}
		a := accounts[e.account]
		switch e.kind {
		case stored:
			a.exempt, a.phoneIsLater, a.body = !e.counted, e.statesPhone, e.body
		case extraHolder:
			a.losesAddress = true
		case matched, restatedRow, missingRow:
			a.inExport = true
			holds, isPhone := e.kind == restatedRow || e.kind == matched && e.counted, hashing.IsPhoneKey(e.hash)
			a.holdsAddress, a.holdsPhone = a.holdsAddress || holds && !isPhone, a.holdsPhone || holds && isPhone
		}
		accounts[e.account] = a
	}
	for e, err := range bucket.all {
		switch a, isPhone := accounts[e.account], hashing.IsPhoneKey(e.hash); {
		case err != nil || e.kind == stored:
		case e.kind == matched && e.email == "" && a.losesAddress:
			e.kind, e.counted = restatedRow, false // or its number would go with its address
			err = c.differs(&e)
		case e.kind == answered, e.kind == matched && e.leads() && c.ByAccount && (e.counted || e.consent == event.Withdraws):
			var changes bool
			if changes, err = c.changesAccount(&e, a.body); changes && err == nil {
				err = c.differs(differing(e))
			}
		case e.kind == matched:
		case e.kind == missingRow && (a.exempt || !isPhone && a.holdsAddress || isPhone && (a.holdsPhone || a.phoneIsLater)), e.kind == extraPhone && a.phoneIsLater:
			if e.counted {
				c.Ignored++
			}
		case e.kind == missingRow || e.kind == restatedRow || e.kind == extraPhone || !a.inExport:
			err = c.differs(&e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Comparison) differs(e *entry) error {
	if err := c.differences.add("", e); err != nil || !e.counted {
		return err
	}
	switch e.kind {
	case missingRow:
		c.Missing++
	case withdrawnRow:
		c.Withdrawals++
		c.Differing++
	case differingRow:
		c.Differing++
	default:
		c.Extra++
	}
	if c.Difference == nil {
		return nil
	}
	return c.Difference(Difference{e.kind == missingRow, e.row, e.hash, e.id, e.kind == withdrawnRow || e.kind == differingRow})
}
