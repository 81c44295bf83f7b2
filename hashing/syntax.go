package hashing

import (
	"math"
	"strings"
)

// byteSet is a table, which has no branch to mispredict. Every address that is
// read and every hash that is sent passes through one.
type byteSet [256]bool

var (
	lowerHex = newByteSet("0123456789abcdef")
	anyHex   = newByteSet("0123456789abcdefABCDEF")
)

func newByteSet(members string) *byteSet {
	var set byteSet
	for _, b := range []byte(members) {
		set[b] = true
	}
	return &set
}

func allIn(s string, set *byteSet) bool {
	for i := range len(s) {
		if !set[s[i]] {
			return false
		}
	}
	return true
}

func isConnectHash(hash string, digits *byteSet) bool {
	crc, sum, _ := strings.Cut(hash, "_")
	return len(sum) == md5Digits && isCRC(crc) && allIn(sum, digits)
}

// isCRC accepts an unsigned 32-bit decimal without padding.
func isCRC(s string) bool {
	if s == "" || len(s) > maxCRCDigits || (s[0] == '0' && len(s) > 1) {
		return false
	}
	var n uint64
	for i := range len(s) {
		digit := s[i] - '0'
		if digit > 9 {
			return false
		}
		n = n*10 + uint64(digit)
	}
	return n <= math.MaxUint32
}

// lowerCopy always copies, where strings.ToLower may return its argument.
func lowerCopy(hash string) string {
	var buf [sha256Digits]byte
	return string(appendLower(buf[:0], hash))
}
