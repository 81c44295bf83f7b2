package ledger_test

import (
	"cmp"
	"slices"
	"time"

	"connectsync/hashing"
	"connectsync/worker/audience"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/directory/ledger"
	sim "connectsync/worker/internal/pipeline/pipelinetest"
)

// member is an address in an audience.
type member struct{ audience, address string }

func memberOf(f *fact.Fact) member { return member{cmp.Or(f.Audience, "1"), f.Hash} }

var (
	audienceIDs = []string{"1", "2", "3"}
	plans       = []string{"", "free", "pro"}
)

func allMembers() (all []member) {
	for _, id := range audienceIDs {
		for _, address := range allAddresses() {
			all = append(all, member{id, address})
		}
	}
	return all
}

// list is a file of audiences, and beside it the plans that belong in each.
type list struct {
	file      *audience.List
	plans     map[string][]string
	hasTraits bool
}

func listOf(file string, plans map[string][]string) list {
	parsed, err := audience.Parse([]byte(file))
	if err != nil {
		panic(err)
	}
	return list{parsed, plans, len(parsed.Traits()) > 0}
}

var lists = []list{
	{plans: map[string][]string{"1": plans}},
	listOf(`{audiences: [{name: a, id: 1, when: false}, {name: c, id: 3}]}`, map[string][]string{"1": {}, "3": plans}),
	listOf(`{traits: [plan], audiences: [{name: a, id: 1}, {name: b, id: 2, when: '.plan == "pro"'}]}`, map[string][]string{"1": plans, "2": {"pro"}}),
	listOf(`{traits: [plan], audiences: [{name: b, id: 2, when: '.plan | test("f")'}, {name: a, id: 1, when: '.plan == "pro"'}, {name: c, id: 3}]}`,
		map[string][]string{"1": {"pro"}, "2": {"free"}, "3": plans}),
	listOf(`{traits: [plan], audiences: [{name: b, id: 2, when: '.plan != "pro"'}]}`, map[string][]string{"2": {"", "free"}}),
}

// settings are a worker's: one of the lists, the consent and the keys.
type settings struct {
	list    int
	consent string
	phones  bool
}

func (s settings) sorting() ledger.Sorting {
	return ledger.Sorting{List: lists[s.list].file, Consent: s.consent, Phones: s.phones, AbandonConsent: true}
}

// changeSettings changes those that the next owners get.
func (w *world) changeSettings() {
	next := settings{w.Rand.IntN(len(lists)), sim.Pick(w.Rand, "", ledger.OptOut, ledger.OptOut, ledger.OptIn), w.settings.phones}
	if w.phoneUse == phonesAtTimes && !w.historyLost {
		next.phones = w.Rand.IntN(3) > 0
	}
	sameFields := lists[next.list].hasTraits == lists[w.settings.list].hasTraits && (next.consent == "") == (w.settings.consent == "")
	if w.sorted && (sameFields || !w.historyLost) {
		w.former, w.settings = w.settings, next
		w.changes++
	}
}

func (w *world) endRollingChange() {
	w.former = w.settings
	if w.owner.settings != w.settings {
		w.handOver()
	}
}

// wanted asks the model about one audience. Of one that is not listed, it knows only who must be out.
func (w *world) wanted(m member) (wanted, sure bool) {
	if hashing.IsPhoneKey(m.address) && !w.settings.phones {
		return false, true
	}
	belong, listed := lists[w.settings.list].plans[m.audience]
	wanted, sure = w.model.wanted(m.address, func(plan string) bool { return !listed || slices.Contains(belong, plan) }, w.settings.consent)
	if wanted && !listed {
		return false, !w.sorted
	}
	return wanted, sure
}

func (w *world) setAside(m member) bool {
	return slices.ContainsFunc(w.letters, func(l deadletter.Letter) bool { return memberOf(&l.Fact) == m })
}

func planTrait(plan string) event.Traits {
	if plan != "" {
		plan = `"` + plan + `"`
	}
	return event.Traits("").With("plan", plan)
}

// addProfile has an active account's event state its plan, its consent or both.
func (w *world) addProfile(account int, u *event.Update) {
	u.Consent = sim.Pick(w.Rand, event.ConsentUnstated, event.ConsentUnstated, event.Agrees, event.Agrees, event.Withdraws)
	if u.Consent != event.ConsentUnstated {
		w.model.answer(account, u.Consent == event.Agrees)
	}
	if u.Consent == event.Withdraws {
		w.withdrawals++
	}
	if u.Consent == event.ConsentUnstated || w.Rand.IntN(2) == 0 {
		w.plans[account] = sim.Pick(w.Rand, plans...)
		u.Traits, w.model.accounts[account].plan = planTrait(w.plans[account]), w.plans[account]
	}
}

// publishProfile publishes an event that has nothing else but the ID.
func (w *world) publishProfile(account int) {
	if a := w.model.accounts[account]; a.active && !a.unsure {
		var u event.Update
		if w.phoneUse != noPhones && w.Rand.IntN(2) == 0 {
			w.addNumber(account, &u)
		} else {
			w.addProfile(account, &u)
		}
		w.produce(account, u)
	}
}

// uploadByHand has someone put an address in every audience, whose account then leaves.
func (w *world) uploadByHand() {
	w.finishWork()
	account := w.Rand.IntN(accounts)
	a := w.model.accounts[account]
	wanted, sure := w.model.wanted(a.address, func(string) bool { return true }, w.settings.consent)
	if !wanted || !sure || !a.active || a.unsure || w.owner.dir == nil {
		return
	}
	for id := range lists[w.settings.list].plans {
		w.registered[member{id, a.address}] = true
	}
	w.publish(account, true)
	w.finishWork()
	w.uploads++
}

// outlastRefusal requires the other audiences to get all their calls while one is refused.
func (w *world) outlastRefusal() {
	if !w.sorted {
		return
	}
	w.refused = sim.Pick(w.Rand, audienceIDs...)
	w.work(60, 0.3)
	defer func(calm bool) { w.Calm, w.refused = calm, "" }(w.Calm)
	w.Calm = true
	othersOwed := func() (owed int64) {
		if policy := w.storedHead().Policy; policy != nil {
			for _, a := range policy.Audiences {
				if a.ID != w.refused {
					owed += a.Counts.AllOwed()
				}
			}
		}
		return owed
	}
	for round := 0; w.Err == nil && (!w.owner.waiting() || othersOwed() > 0); round++ {
		if round == 1000 {
			w.Failf("audience %s, which is refused, holds the others up", w.refused)
		}
		w.owner.everyStep()
		w.pass(time.Duration(round%20/19) * lateWindow)
	}
	w.refusals++
}
