package ledger_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"connectsync/hashing"
	sim "connectsync/worker/internal/pipeline/pipelinetest"
	"connectsync/worker/internal/pipeline/read"

	"connectsync/fbapi"
	"connectsync/worker/event"
	"connectsync/worker/internal/command"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/audit"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/person"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
)

// change changes the site's table, and returns the event for that. A deletion may have only the ID.
func (w *world) change(account int, deleted bool) event.Update {
	before, active := w.table[account]
	if deleted {
		delete(w.table, account)
		w.plans[account], w.numbers[account] = "", ""
		return event.Update{Activity: event.Inactive, Hash: sim.Pick(w.Rand, "", before)}
	}
	w.table[account] = sim.Pick(w.Rand, addressesOf(account)...)
	u := event.Update{Activity: event.Active, Address: event.Holds, Hash: w.table[account]}
	if active && w.model.accounts[account].active {
		u.Activity = event.ActiveIfUnknown
	}
	return u
}

// publish changes an account, with an event that has no key.
func (w *world) publish(account int, deleted bool) {
	u := w.change(account, deleted)
	if u.Activity == event.Inactive && u.Hash != w.model.accounts[account].address {
		u.Hash = ""
	}
	w.model.state(account, w.table[account], true)
	if w.phoneUse != noPhones && !deleted && (u.Activity == event.Active || w.Rand.IntN(2) == 0) {
		w.addNumber(account, &u)
	}
	if w.sorted && !deleted && w.Rand.IntN(2) == 0 {
		w.addProfile(account, &u)
	}
	w.produce(account, u)
}

func (w *world) produce(account int, u event.Update) { w.produceFor(fmt.Sprint(account), u) }

func (w *world) produceFor(id string, u event.Update) {
	w.pass(time.Millisecond)
	p := w.Rand.IntN(partitions)
	u.AccountID = id
	at := w.Now.UnixNano()
	f := fact.Fact{Rank: fact.Rank{Partition: partition(p), Time: at}, Offset: int64(len(w.events[p])), Published: at}
	if u.Removes() {
		f.Op = event.Unregister
	}
	w.events[p] = append(w.events[p], read.Item{Fact: f, Update: &read.Update{Update: u, Earliest: at}})
}

// ask sends a command's updates. Kafka may store them twice.
func (w *world) ask(updates ...rules.Update) {
	w.pass(time.Millisecond)
	for range sim.Pick(w.Rand, 1, 1, 1, 2) {
		w.requests = append(w.requests, request{format.Request{Updates: updates}, w.Now})
	}
}

// awaitStored lets the faults go on until the directory has stored every event and request.
func (w *world) awaitStored() {
	for round := 0; w.Err == nil && !w.owner.waiting(); round++ {
		if round == 500 {
			w.Failf("the events are never stored")
		}
		if round < 3 {
			w.work(10, 0)
		}
		w.owner.everyStep()
	}
}

// removeOrUndo is the command remove. What it bars depends on the events read, so none is under way.
func (w *world) removeOrUndo() {
	w.awaitStored()
	r, kind := &removal{account: w.Rand.IntN(accounts), address: sim.Pick(w.Rand, "", sim.Pick(w.Rand, allAddresses()...))}, rules.Remove
	if a := w.model.accounts[r.account]; a.active && w.Rand.IntN(2) == 0 {
		r.address = sim.Pick(w.Rand, a.address, a.number)
	}
	if hashing.IsPhoneKey(r.address) && w.phoneUse != phonesAlways {
		r.address = ""
	}
	if len(w.model.removals) > 0 && w.Rand.IntN(2) == 0 {
		r = sim.Pick(w.Rand, w.model.removals...)
	}
	same := func(other *removal) bool {
		return other.address == r.address && (r.address != "" || other.account == r.account)
	}
	if slices.ContainsFunc(w.model.removals, same) {
		w.model.removals, kind = slices.DeleteFunc(w.model.removals, same), rules.Undo
	} else {
		w.model.remove(r)
	}
	u := rules.Update{Kind: kind, Hash: r.address, Mark: rules.Mark{Time: w.Now.UnixNano()}, Published: w.Now.UnixNano()}
	if r.address == "" {
		u.Account = rules.KeyOf(fmt.Sprint(r.account))
	}
	w.ask(u)
	w.awaitStored()
	w.removals++
}

// rows returns the site's table, in any order.
func (w *world) rows() (rows []command.Row) {
	for _, account := range w.Rand.Perm(accounts) {
		if address, listed := w.table[account]; listed {
			rows = append(rows, command.Row{Account: fbapi.Account{EmailHash: address, AccountID: fmt.Sprint(account)}})
			if w.phoneUse != noPhones {
				rows[len(rows)-1].Phone = stating(w.numbers[account])
			}
			if w.sorted {
				rows[len(rows)-1].Traits = planTrait(w.plans[account])
			}
		}
	}
	return rows
}

// export keeps an export for a later backfill, if the events have told the directory all of it.
func (w *world) export() {
	if missing, extra, sure := w.model.drift(w.table); !sure || missing+extra > 0 {
		return
	}
	w.pass(time.Millisecond)
	w.exported = nil
	for _, row := range w.rows() {
		f := fact.Fact{Rank: fact.Rank{Time: w.Now.UnixNano()}, Published: w.Now.UnixNano(), Hash: row.Account.EmailHash, AccountID: row.Account.AccountID}
		w.exported = append(w.exported, rules.UpdateOf(sim.Pick(w.Rand, rules.State, rules.Resend), rules.TypeBackfill, &f))
		audit.AddProfile(&w.exported[len(w.exported)-1], row.Profile)
	}
}

// audit changes the table behind the events' back, and requires an audit to count and mend that.
func (w *world) audit() {
	if len(w.model.removals) > 0 || w.model.mayBeMarked() {
		return
	}
	for range w.Rand.IntN(3) {
		w.change(w.Rand.IntN(accounts), w.Rand.IntN(2) == 0)
	}
	w.historyLost = true
	if account := w.Rand.IntN(accounts); w.sorted && w.table[account] != "" {
		w.plans[account] = sim.Pick(w.Rand, plans...)
	}
	if account := w.Rand.IntN(accounts); w.phoneUse != noPhones && w.table[account] != "" {
		w.changeNumber(account)
	}
	w.pass(time.Millisecond)
	c := w.compare(w.Now)
	defer c.Close()
	if !c.ByAccount && len(w.table) > 0 {
		w.forgetDrift()
		return
	}
	if missing, extra, sure := w.model.drift(w.table); sure && !w.settings.phones && (c.Missing != missing || c.Extra != extra) {
		w.Failf("an audit of %v counts %+v, not %d missing and %d extra of %+v", w.table, c.Findings, missing, extra, w.model.accounts)
	}
	for _, step := range audit.Steps {
		var updates []rules.Update
		for item, err := range c.Updates(step, func(string) string { return "" }, w.Now) {
			w.must(err)
			updates = append(updates, item.Update)
		}
		// The order of a comparison's results is not repeatable.
		slices.SortFunc(updates, func(a, b rules.Update) int {
			return strings.Compare(fmt.Sprint(a.Account, a.Hash, a.Phone, a.Activity), fmt.Sprint(b.Account, b.Hash, b.Phone, b.Activity))
		})
		w.ask(updates...)
	}
	for account, a := range w.model.accounts {
		if a.active && a.unsure && w.table[account] == "" {
			// If its holding had ended, it is no difference, and stays active.
			w.publish(account, true)
		} else {
			w.model.state(account, w.table[account], false)
			w.model.stateNumber(account, w.numbers[account], false)
			w.model.accounts[account].plan = w.plans[account]
		}
	}
	w.finishWork()
	again := w.compare(c.AsOf)
	defer again.Close()
	if again.Drift() > 0 {
		w.Failf("a second audit of %v counts %+v", w.table, again.Findings)
	}
	w.audits++
}

// forgetDrift puts the table back to what the events have said.
func (w *world) forgetDrift() {
	clear(w.table)
	for account, a := range w.model.accounts {
		if a.active {
			w.table[account] = a.address
		}
		w.plans[account], w.numbers[account] = a.plan, a.number
	}
}

func (w *world) compare(asOf time.Time) *audit.Comparison {
	rows := w.rows()
	for i := 0; i < len(rows) && !lists[w.settings.list].hasTraits; i++ {
		rows[i].Traits = ""
	}
	for i := 0; i < len(rows) && !w.settings.phones; i++ {
		rows[i].Phone = event.Phone{}
	}
	c := &audit.Comparison{Options: audit.Options{AsOf: asOf, Phones: w.settings.phones, Rows: func(yield func(command.Row, error) bool) {
		for _, row := range rows {
			yield(row, nil)
		}
	}}}
	w.must(c.Run(context.Background(), "", 1, w.topic.scan))
	return c
}

// replayLetters is the command dead-letters replay.
func (w *world) replayLetters() {
	for _, letter := range w.letters {
		resend := rules.UpdateOf(rules.Resend, rules.TypeResend, &letter.Fact)
		w.storedHead().Policy.Direct(&resend, memberOf(&letter.Fact).audience)
		w.ask(resend)
		w.deadLetters++
	}
	w.letters = nil
}

func (w *world) storedHead() (head format.Head) {
	w.must(w.topic.scan(func(e *replica.Entry) (err error) {
		if string(e.Key) == format.HeadKey {
			head, err = format.ReadHead(e.Body)
		}
		return err
	}))
	return head
}

// anywhere sums an address up over the audiences. It lingers if one has it that surely should not.
func (w *world) anywhere(address string) (registered, lingers, wanted, sure bool) {
	sure = true
	for _, id := range audienceIDs {
		m := member{id, address}
		wantedThere, sureThere := w.wanted(m)
		registered, lingers = registered || w.registered[m], lingers || w.registered[m] && sureThere && !wantedThere
		wanted, sure = wanted || wantedThere, sure && sureThere
	}
	return registered, lingers, wanted, sure
}

// checkExplanations requires each account's answer to be true of the API.
func (w *world) checkExplanations() {
	for account, a := range w.model.accounts {
		e, err := person.Judge(w.topic.scan, person.Person{UserID: fmt.Sprint(account)}, fact.Partition{}, nil)
		w.must(err)
		lingering := slices.ContainsFunc(slices.Concat(addressesOf(account)[:3], numbersOf(account)[:2]), func(address string) bool {
			_, lingers, _, _ := w.anywhere(address)
			return lingers
		})
		misstated := slices.ContainsFunc(e.Audiences, func(m person.Membership) bool {
			return m.State != person.DeadLettered && (m.State == person.Registered) != w.registered[member{m.ID, e.Hash}]
		})
		registered, _, _, _ := w.anywhere(e.Hash)
		_, _, wanted, sure := w.anywhere(a.address)
		if e.OtherKey != nil {
			numberRegistered, _, numberWanted, numberSure := w.anywhere(e.OtherKey.Hash)
			own := e.OtherKey.Hash != sharedNumber
			registered = registered || numberRegistered && (own || e.State == person.Registered)
			sure = sure && (wanted || numberSure && (own || !numberWanted))
			wanted = wanted || numberWanted
		}
		forgotten := a.unsure && e.State == person.Unknown // its claim has ended, and another account wants the address
		switch {
		case misstated, e.State == person.Removed && registered, e.State == person.Registered && !registered:
		case e.Account == "active" && !a.active && !a.leftWithoutID:
		case lingering && e.State != person.DeadLettered && (e.State != person.Registered || !a.active && !a.leftWithoutID):
		case a.active && sure && !forgotten && e.State != person.DeadLettered && wanted != (e.State == person.Registered):
		default:
			continue
		}
		w.Failf("account %d is %+v and explained as %+v, but the API has %v", account, a, e, w.registeredList())
	}
}

func (w *world) registeredList() []member {
	return slices.DeleteFunc(allMembers(), func(m member) bool { return !w.registered[m] })
}
