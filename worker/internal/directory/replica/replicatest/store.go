// Package replicatest has a store in memory, for tests.
package replicatest

import (
	"maps"
	"slices"

	"connectsync/worker/internal/directory/replica"
)

// Store implements replica.Store. A clone of it is a disk as it then was.
type Store map[string][]byte

func (s Store) Get(key []byte) ([]byte, error) { return s[string(key)], nil }

func (s Store) Scan(from, to string, visit func(key, value []byte) bool) error {
	for _, key := range slices.Sorted(maps.Keys(s)) {
		if from <= key && key < to && !visit([]byte(key), s[key]) {
			break
		}
	}
	return nil
}

func (s Store) Write(changes []replica.Change) error {
	for _, c := range changes {
		if c.OnlyScanned && len(c.Value) > 0 && s[string(c.Key)] != nil {
			panic("a key that is only scanned was set twice")
		}
		s[string(c.Key)] = slices.Clone(c.Value)
		if len(c.Value) == 0 {
			delete(s, string(c.Key))
		}
	}
	return nil
}
