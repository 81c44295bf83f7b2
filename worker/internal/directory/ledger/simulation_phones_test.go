package ledger_test

import (
	"fmt"

	"connectsync/hashing"
	"connectsync/worker/event"
	sim "connectsync/worker/internal/pipeline/pipelinetest"
)

// phoneUse is how a site's workers treat numbers.
type phoneUse int

const (
	noPhones phoneUse = iota
	phonesAlways
	phonesAtTimes
)

const sharedNumber = "phone:shared"

func numbersOf(account int) []string {
	return []string{hashing.PhoneKey(fmt.Sprint("m", account)), hashing.PhoneKey(fmt.Sprint("n", account)), sharedNumber}
}

func stating(number string) event.Phone {
	if number == "" {
		return event.Phone{Says: event.GivesUp}
	}
	return event.Phone{Says: event.Holds, Key: number}
}

// changeNumber changes an account's number in the site's table.
func (w *world) changeNumber(account int) {
	w.numbers[account] = sim.Pick(w.Rand, append(numbersOf(account), "")...)
}

// addNumber has an active account's event state a new number.
func (w *world) addNumber(account int, u *event.Update) {
	w.changeNumber(account)
	u.Phone = stating(w.numbers[account])
	w.model.stateNumber(account, w.numbers[account], true)
}

// leaveWithoutID has someone leave by an event that names one of their keys, and no ID.
func (w *world) leaveWithoutID() {
	account := w.Rand.IntN(accounts)
	a := w.model.accounts[account]
	if w.phoneUse != phonesAlways || !a.active || a.unsure {
		return
	}
	u := event.Update{Activity: event.Inactive, Hash: a.address}
	if a.number != "" && w.Rand.IntN(2) == 0 {
		u.Hash, u.Phone.Key = "", a.number
	}
	if u.Phone.Key == sharedNumber || u.Hash == "shared0" || u.Hash == "shared1" {
		return
	}
	w.exported = nil
	w.change(account, true)
	w.model.state(account, "", true)
	w.model.accounts[account].leftWithoutID = true
	w.produceFor("", u)
	w.work(w.Rand.IntN(40), 0)
	if u.Hash != "" {
		w.produce(account, event.Update{Phone: stating(numbersOf(account)[0])}) // which must bring nobody back
		w.model.hasHeld(account, numbersOf(account)[0])
	}
	w.work(40, 0)
	w.finishWork()
	w.publish(account, true)
	w.withoutID++
}
