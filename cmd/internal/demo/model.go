package demo

import (
	"cmp"
	"context"
	"maps"

	"connectsync/worker"
	"connectsync/worker/audience"
	"connectsync/worker/event"
)

// member is an address in an audience of a list, or else at the destination.
type member struct{ audienceID, hash string }

// model works out which addresses one partition's events should leave registered.
type model struct {
	decoder   *event.Decoder
	directory bool
	list      *audience.List
	optIn     bool
	// claimed says of every address seen whether an event with no account registered it.
	claimed  map[string]bool
	accounts map[string]account
	// marks has who has withdrawn each address, and agreed those for which an event with no account has agreed.
	marks       map[string]map[string]bool
	agreed      map[string]bool
	removedLast bool // the last event that could be read was a removal
}

type account struct {
	activity event.Activity
	hash     string
	traits   map[string]string
	consent  event.Consent
}

func (a account) active() bool {
	return a.activity == event.Active || a.activity == event.ActiveIfUnknown
}

func newModel(f *event.Format, cfg *worker.Config) *model {
	return &model{
		decoder: f.NewDecoder(), directory: cfg.Directory, list: cfg.Audiences, optIn: cfg.Consent == worker.OptIn,
		claimed: map[string]bool{}, accounts: map[string]account{}, marks: map[string]map[string]bool{}, agreed: map[string]bool{},
	}
}

// apply returns the last address that the record names, if any.
func (m *model) apply(ctx context.Context, r event.Record) (hash string, err error) {
	if m.directory {
		updates, err := m.decoder.AppendUpdates(ctx, nil, r)
		for _, u := range updates {
			m.update(u)
			m.answer(u)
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
		m.claimed[u.Hash] = !leaves && (u.Activity != event.ActivityUnstated || m.claimed[u.Hash])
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
	if leaves || a.traits == nil {
		a.traits = map[string]string{}
	}
	maps.Insert(a.traits, u.Traits.All())
	a.consent = cmp.Or(u.Consent, a.consent)
	m.accounts[u.AccountID] = a
}

// answer marks the address of whoever has withdrawn, and lifts the marks that a yes lifts.
func (m *model) answer(u event.Update) {
	id, a := u.AccountID, m.accounts[u.AccountID]
	if id == "" {
		a = account{hash: u.Hash, consent: u.Consent}
		m.agreed[u.Hash] = m.agreed[u.Hash] || u.Consent == event.Agrees
	}
	if m.marks[a.hash] == nil {
		m.marks[a.hash] = map[string]bool{}
	}
	if a.consent == event.Withdraws {
		m.marks[a.hash][id] = true
	}
	if u.Consent != event.Agrees {
		return
	}
	maps.DeleteFunc(m.marks[a.hash], func(by string, _ bool) bool {
		return by == id || (a.active() || m.claimed[a.hash]) && (!m.accounts[by].active() || m.accounts[by].hash != a.hash)
	})
	for _, marks := range m.marks {
		if id != "" {
			delete(marks, id)
		}
	}
}

// endClaims takes an address from every account that holds it.
func (m *model) endClaims(hash string) {
	for id, a := range m.accounts {
		if a.hash == hash {
			a.hash = ""
			m.accounts[id] = a
		}
	}
}

// wanted has those that should be registered. It is nil if no address was seen.
func (m *model) wanted() (want map[member]bool) {
	add := func(hash string, active, agreed bool, traits map[string]string) {
		if want == nil && hash != "" {
			want = map[member]bool{}
		}
		if hash != "" && active && len(m.marks[hash]) == 0 && (agreed || !m.optIn) {
			for _, id := range m.audiencesOf(traits) {
				want[member{id, hash}] = true
			}
		}
	}
	for hash, claimed := range m.claimed {
		add(hash, claimed, m.agreed[hash], nil)
	}
	for _, a := range m.accounts {
		add(a.hash, a.active(), a.consent == event.Agrees, a.traits)
	}
	return want
}

func (m *model) audiencesOf(values map[string]string) (ids []string) {
	if m.list == nil {
		return []string{""}
	}
	var traits event.Traits
	for name, value := range values {
		traits = traits.With(name, value)
	}
	listed := m.list.Audiences()
	for i, verdict := range m.list.Sort(traits) {
		if verdict.Holds {
			ids = append(ids, listed[i].ID)
		}
	}
	return ids
}
