// Package recordtest is what the tests of the stored formats share.
package recordtest

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"connectsync/worker/internal/core/fact"
)

var (
	Ten  = time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)
	Mary = fact.Fact{
		Rank:   fact.Rank{Partition: fact.PartitionOf("user-created", 3), Time: Ten.UnixNano() + 1},
		Offset: 9007199254740993, Published: Ten.Add(time.Second).UnixNano(),
		Hash: "f190", AccountID: "0042", AccountURL: "https://www.example.com/@mary",
		Trace: "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01",
	}
	ByValue = cmp.Options{cmpopts.EquateComparable(fact.Partition{}), cmpopts.EquateEmpty()}
)

// Golden returns the records in a file of testdata. They are what released
// versions wrote, and never change.
func Golden(t testing.TB, name, separator string) []string {
	content, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(string(content)), separator)
}
