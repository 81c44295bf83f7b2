package ledger

import (
	"sync"

	"connectsync/worker/internal/directory/rules"
)

// Each event decodes an account and, twice, an address. Their memory is reused,
// with that of the lists which nearly all of them have.
var (
	spareAccounts  = sync.Pool{New: func() any { return new(rules.Account) }}
	spareAddresses = sync.Pool{New: func() any { return new(rules.Address) }}
)

func newAccount() *rules.Account { return spareAccounts.Get().(*rules.Account) }
func newAddress() *rules.Address { return spareAddresses.Get().(*rules.Address) }

// release lets go of the decoded record, once it has been encoded again.
func (l *loaded) release() {
	if a := l.account; a != nil {
		*a = rules.Account{Reads: emptied(a.Reads), Activity: emptied(a.Activity), Address: emptied(a.Address)}
		spareAccounts.Put(a)
	}
	if l.address != nil {
		releaseAddress(l.address)
	}
	l.account, l.address = nil, nil
}

func releaseAddress(a *rules.Address) {
	*a = rules.Address{Holdings: emptied(a.Holdings), Deliveries: emptied(a.Deliveries)}
	spareAddresses.Put(a)
}

// emptied keeps the memory of a list, unless that is unusually long.
func emptied[T any](list []T) []T {
	if cap(list) > 8 {
		return nil
	}
	return list[:0]
}
