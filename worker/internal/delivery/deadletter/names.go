package deadletter

import (
	"iter"
	"regexp"
	"strings"

	"connectsync/hashing"
)

// words matches what may be an address or an ID, in any text.
var words = regexp.MustCompile(`[\pL\pN._%+'@|-]+`)

// Names yields the hashes and user IDs of the people whom the letter concerns.
// Of an unreadable event that is a guess: its key, each of its words, and the hash
// of each word that is an address.
func (d *Letter) Names(scheme hashing.Scheme) iter.Seq[string] {
	return func(yield func(string) bool) {
		names := []string{d.Fact.Hash, d.Fact.AccountID, string(d.Original.Key)}
		for _, word := range append(words.FindAll(d.Original.Key, -1), words.FindAll(d.Original.Value, -1)...) {
			text := strings.Trim(string(word), "'.")
			names = append(names, text)
			if !strings.Contains(text, "@") {
				continue
			}
			// In Avro, the byte of its length may run into it.
			hash, _ := scheme.Hash(text)
			names = append(names, hash)
			if int(text[0]) == 2*(len(text)-1) {
				hash, _ = scheme.Hash(text[1:])
				names = append(names, hash)
			}
		}
		for _, name := range names {
			if name != "" && !yield(name) {
				return
			}
		}
	}
}
