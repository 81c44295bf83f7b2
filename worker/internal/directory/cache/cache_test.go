package cache

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/replica/replicatest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestCacheHoldsWhatAMapWouldAcrossRestarts(t *testing.T) {
	folder, model, rng := must(Lock(t.TempDir(), "group")), replicatest.Store{}, rand.New(rand.NewPCG(1, 2))
	defer folder.Release()
	// Some keys differ only after the part that the buffer sorts by.
	key := func(n int) string { return strings.Repeat("h", n%2*20) + fmt.Sprint(n) }
	scan := func(s replica.Store) (found []string) {
		_ = must(0, s.Scan("2", "hi", func(key, value []byte) bool {
			found = append(found, string(key), string(value))
			return true
		}))
		return found
	}
	for range 3 {
		c := must(Open(folder))
		for round := range 60 {
			changes := make([]replica.Change, 30)
			for i := range changes {
				changes[i].Key = []byte(key(rng.IntN(200)))
				if rng.IntN(3) > 0 {
					changes[i].Value = fmt.Append(nil, strings.Repeat("x", rng.IntN(60)), rng.Int())
				}
			}
			for _, n := range rng.Perm(2000)[:40] {
				place := replica.Change{Key: fmt.Append(nil, "ghi", n), OnlyScanned: true}
				if model[string(place.Key)] == nil {
					place.Value = []byte("owed")
				}
				changes = append(changes, place)
			}
			_, _ = must(0, c.Write(changes)), must(0, model.Write(changes))
			if round%17 == 5 {
				_ = must(0, c.Flush())
			}
			if got, want := scan(c), scan(model); len(want) == 0 || !reflect.DeepEqual(got, want) {
				t.Fatalf("a scan gives %q, want %q", got, want)
			}
			for n := range 200 {
				if got := must(c.Get([]byte(key(n)))); string(got) != string(model[key(n)]) {
					t.Fatalf("%s is %q, want %q", key(n), got, model[key(n)])
				}
			}
		}
		c.Close()
	}
}

func TestProcessesShareAStateDirectory(t *testing.T) {
	dir := t.TempDir()
	first, second, other := must(Lock(dir, "group")), must(Lock(dir, "group")), must(Lock(dir, "../other"))
	defer second.Release()
	defer other.Release()
	first.Release()
	again := must(Lock(dir, "group"))
	defer again.Release()
	if first.Path() == second.Path() || first.Path() == other.Path() || again.Path() != first.Path() || !strings.HasPrefix(other.Path(), dir) {
		t.Errorf("the folders are %s, %s, %s and %s", first.Path(), second.Path(), other.Path(), again.Path())
	}
}

func TestAnUpgradeOfPebbleLeavesTheFormatAlone(t *testing.T) {
	folder := must(Lock(t.TempDir(), "group"))
	defer folder.Release()
	c := must(Open(folder))
	defer c.Close()
	if got := c.db.FormatMajorVersion(); got != 24 {
		t.Errorf("the format is %d, which released workers may not open", got)
	}
}
