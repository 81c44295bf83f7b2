package demo

import (
	"context"

	"connectsync/worker/event"
)

// model works out which addresses one partition's events should leave registered.
type model struct {
	decoder   *event.Decoder
	directory bool
	// claimed says of every address seen whether an event with no account registered it.
	claimed     map[string]bool
	accounts    map[string]account
	removedLast bool // the last event that could be read was a removal
}

type account struct {
	activity event.Activity
	hash     string
}

func newModel(f *event.Format) *model {
	return &model{decoder: f.NewDecoder(), directory: f.Directory(), claimed: map[string]bool{}, accounts: map[string]account{}}
}

// apply returns the last address that the record names, if any.
func (m *model) apply(ctx context.Context, r event.Record) (hash string, err error) {
	if m.directory {
		updates, err := m.decoder.AppendUpdates(ctx, nil, r)
		for _, u := range updates {
			m.update(u)
			hash = u.Hash
		}
		return hash, err
	}
	events, err := m.decoder.AppendEvents(ctx, nil, r)
	for _, e := range events {
		m.claimed[e.PreviousHash], m.claimed[e.Hash] = false, e.Op == event.Register
		hash, m.removedLast = e.Hash, e.Op == event.Unregister
	}
	return hash, err
}

func (m *model) update(u event.Update) {
	leaves := u.Activity == event.Inactive
	m.claimed[u.PreviousHash] = false
	if u.AccountID == "" {
		m.claimed[u.Hash] = !leaves
		if leaves {
			m.endClaims(u.Hash)
		}
		return
	}
	a := m.accounts[u.AccountID]
	// An account that leaves an address also ends the claims that have no account.
	m.claimed[u.Hash] = m.claimed[u.Hash] && !leaves
	if leaves || u.Address != event.AddressUnstated && u.Hash != a.hash {
		m.claimed[a.hash] = false
	}
	if u.Address != event.AddressUnstated {
		a.hash = u.Hash
	}
	if u.Activity != event.ActivityUnstated && (u.Activity != event.ActiveIfUnknown || a.activity == event.ActivityUnstated) {
		a.activity = u.Activity
	}
	m.accounts[u.AccountID] = a
}

// endClaims takes an address from every account that holds it.
func (m *model) endClaims(hash string) {
	for id, a := range m.accounts {
		if a.hash == hash {
			m.accounts[id] = account{activity: a.activity}
		}
	}
}

// wanted says of every address seen whether it should be registered.
func (m *model) wanted() map[string]bool {
	for _, a := range m.accounts {
		if a.activity == event.Active || a.activity == event.ActiveIfUnknown {
			m.claimed[a.hash] = true
		}
	}
	delete(m.claimed, "")
	return m.claimed
}
