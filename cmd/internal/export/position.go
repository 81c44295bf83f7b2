package export

import "connectsync/worker"

// Position is a place in an export, and a fingerprint of the rows up to it.
// Checkpoints store it, so what goes into Digest must not change: each row's
// values before they are unwrapped, with bad rows, rule lines and footers.
type Position struct {
	Line   int    `json:"line"`
	Digest uint64 `json:"digest,string"`
	// LeftOutDigest covers which rows were left out, and is zero if none was.
	LeftOutDigest uint64 `json:"left_out_digest,string,omitempty"`
}

const fnvPrime = 1099511628211

// advance takes the next row into the digest, which is FNV-1a.
func (p *Position) advance(row Row) {
	p.Line = row.Line
	for _, field := range [...]string{row.Email, row.Hash, row.ID, row.URL} {
		p.add(field)
		p.add("\xff")
	}
}

func (p *Position) add(text string) {
	for i := range len(text) {
		p.Digest = (p.Digest ^ uint64(text[i])) * fnvPrime
	}
}

// addProfile takes a row's traits, number and consent in, if it has any.
func (p *Position) addProfile(profile worker.Profile) {
	p.add(string(profile.Traits))
	p.add(profile.Phone.Key)
	p.Digest ^= uint64(profile.Consent)
}

func (p *Position) leaveOut() { p.LeftOutDigest = (p.LeftOutDigest ^ p.Digest) * fnvPrime }
