package ledger_test

import (
	"fmt"
	"maps"
	"slices"
)

// model is the directory's rules as the manual states them, for events that it
// is told of in their true order. It shares no code with the product.
type model struct {
	accounts [accounts]modelAccount
	// everHeld has the addresses that each account has had.
	everHeld [accounts]map[string]bool
	removals []*removal
	consents [accounts]modelConsent
	// phonesAtTimes says that a number may have been taken and given up unseen.
	phonesAtTimes bool
}

type modelAccount struct {
	active  bool
	address string
	number  string
	plan    string
	// leftWithoutID says that the directory cannot know the account itself to be inactive.
	leftWithoutID bool
	// exportOnly says that no event has activated it. Its holding is then unsure once another
	// account may have left the address.
	exportOnly, unsure bool
}

func (a modelAccount) holds(key string) bool {
	return a.active && key != "" && (a.address == key || a.number == key)
}

// removal is one by hand, of an account or else an address.
type removal struct {
	account int
	address string
	// first is the address that it barred at once, and caught the accounts that have held that since.
	first  string
	caught map[int]bool
}

// addressesOf returns the addresses that an account may take. It shares the last two.
func addressesOf(account int) []string {
	return []string{fmt.Sprint("a", account), fmt.Sprint("b", account), fmt.Sprint("c", account), "shared0", "shared1"}
}

func allAddresses() (all []string) {
	for account := range accounts {
		all = slices.Concat(all, addressesOf(account), numbersOf(account))
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// state takes an event, or an export's row or the lack of one. An empty address is a deletion.
func (m *model) state(account int, address string, byEvent bool) {
	was := m.accounts[account]
	m.doubtExports(account, byEvent)
	if address == "" {
		m.accounts[account] = modelAccount{address: was.address}
		return
	}
	m.accounts[account] = modelAccount{active: true, address: address, number: was.number, plan: was.plan, exportOnly: !byEvent && (!was.active || was.exportOnly)}
	m.take(account, address)
}

// doubtExports allows for an account leaving what it has shared. Whoever that ends leaves their other key too.
func (m *model) doubtExports(account int, byEvent bool) {
	for other := range m.accounts {
		if a := &m.accounts[other]; other != account && a.exportOnly && byEvent {
			shared := func(key string) bool {
				return slices.ContainsFunc([]int{0, 1, 2, 3}, func(i int) bool {
					return i != other && m.everHeld[i][key] && (i == account || m.everHeld[i][sharedNumber])
				})
			}
			a.unsure = a.unsure || shared(a.address) || shared(a.number)
		}
	}
}

func (m *model) stateNumber(account int, number string, byEvent bool) {
	m.doubtExports(account, byEvent)
	m.accounts[account].number = number
	if number != "" {
		m.take(account, number)
	}
}

func (m *model) take(account int, key string) {
	m.hasHeld(account, key)
	m.markHeld(account)
	for _, r := range m.removals {
		r.caught[account] = r.caught[account] || r.first == key
	}
}

func (m *model) hasHeld(account int, key string) {
	if m.everHeld[account] == nil {
		m.everHeld[account] = map[string]bool{}
	}
	m.everHeld[account][key] = true
}

func (m *model) remove(r *removal) {
	r.first, r.caught = r.address, map[int]bool{}
	if r.address == "" {
		r.caught[r.account] = true
		if m.accounts[r.account].active {
			r.first = m.accounts[r.account].address
		}
	}
	for account, a := range m.accounts {
		if a.holds(r.address) && !a.exportOnly {
			r.caught[account] = true
		}
	}
	m.removals = append(m.removals, r)
}

// mustBar reports whether a removal names the address, or an account that now holds it.
func (m *model) mustBar(address string) bool {
	for _, r := range m.removals {
		for account, caught := range r.caught {
			if caught && m.accounts[account].holds(address) {
				return true
			}
		}
		if r.first == address {
			return true
		}
	}
	return false
}

// mayBar returns the addresses that any chain of accounts has ever tied to a removal.
func (m *model) mayBar() map[string]bool {
	tied := map[string]bool{}
	for _, r := range m.removals {
		tied[r.address] = true
		if r.address == "" {
			maps.Copy(tied, m.everHeld[r.account])
		}
	}
	for range accounts {
		for _, held := range m.everHeld {
			if slices.ContainsFunc(slices.Collect(maps.Keys(held)), func(address string) bool { return tied[address] }) {
				maps.Copy(tied, held)
			}
		}
	}
	return tied
}

// wanted says whether an address is wanted by an account whose plan matches, where the rules decide that.
func (m *model) wanted(address string, matches func(plan string) bool, consent string) (wanted, sure bool) {
	marked, mayBeMarked := m.marked(address)
	if m.mustBar(address) || marked && consent != "" {
		return false, true
	}
	sure = true
	for account, a := range m.accounts {
		switch c := m.consents[account]; {
		case !a.holds(address) || !matches(a.plan), consent == "opt-in" && !c.everAgreed:
		case a.exportOnly && a.unsure, consent == "opt-in" && !c.agreed:
			sure = false
		default:
			_, addressMayBeMarked := m.marked(a.address) // which an export's number follows
			return true, !m.mayBar()[address] && (!mayBeMarked && (!a.exportOnly || !addressMayBeMarked) || consent == "")
		}
	}
	return false, sure
}

// drift returns what an audit of the site's table must count, where the rules decide that.
func (m *model) drift(table map[int]string) (missing, extra int64, sure bool) {
	gone := map[string]bool{}
	for account, a := range m.accounts {
		address, listed := table[account]
		switch {
		case a.unsure || len(m.removals) > 0:
			return 0, 0, false
		case a.active && !slices.Contains(slices.Collect(maps.Values(table)), a.address):
			gone[a.address] = true
		case a.active && !listed:
			extra++
		}
		if listed && (!a.active || a.address != address) {
			missing++
		}
	}
	return missing, extra + int64(len(gone)), true
}

// modelConsent is what an account has answered.
type modelConsent struct {
	agreed, withdrawn, everAgreed, everWithdrew bool
	// mayBeWithdrawn says that the directory may have forgotten a yes, and read an older no again.
	mayBeWithdrawn bool
	// marks has the addresses that it has held while withdrawn. One is false once another holder has agreed.
	marks map[string]bool
}

func (m *model) answer(account int, yes bool) {
	c := &m.consents[account]
	if !yes {
		c.agreed, c.withdrawn, c.everWithdrew = false, true, true
		m.markHeld(account)
		return
	}
	*c = modelConsent{agreed: true, everAgreed: true, everWithdrew: c.everWithdrew}
	for _, other := range m.consents {
		for key := range other.marks {
			other.marks[key] = other.marks[key] && key != m.accounts[account].address && key != m.accounts[account].number
		}
	}
}

func (m *model) markHeld(account int) {
	if c := &m.consents[account]; c.withdrawn {
		if c.marks == nil {
			c.marks = map[string]bool{}
		}
		c.marks[m.accounts[account].address] = true
		if number := m.accounts[account].number; number != "" && !m.phonesAtTimes {
			c.marks[number] = true
		}
	}
}

// marked says whether a withdrawal must keep an address out, and whether one may. Events
// that are read out of order can leave it in doubt when an account gave an address up.
func (m *model) marked(address string) (must, may bool) {
	for account, c := range m.consents {
		a := m.accounts[account]
		must = must || c.marks[address] || c.withdrawn && a.holds(address) && !a.unsure
		may = may || (c.withdrawn || c.mayBeWithdrawn) && m.everHeld[account][address]
	}
	return must, may
}

func (m *model) mayBeMarked() bool {
	return slices.ContainsFunc(m.consents[:], func(c modelConsent) bool { return c.withdrawn || c.mayBeWithdrawn })
}

// mayForget is for when the accounts that have left may have expired.
func (m *model) mayForget() {
	for account, a := range m.accounts {
		if c := &m.consents[account]; !a.active || a.unsure {
			c.agreed, c.mayBeWithdrawn = false, c.everWithdrew
		}
	}
}
