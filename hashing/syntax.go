package hashing

import (
	"math"
	"strings"
)

// digitSet says which bytes count as hex digits. A table has no branch to
// mispredict, and every hash that is sent passes through it.
type digitSet [256]bool

var (
	lowerHex = newDigitSet("0123456789abcdef")
	anyHex   = newDigitSet("0123456789abcdefABCDEF")
)

func newDigitSet(digits string) *digitSet {
	var set digitSet
	for _, b := range []byte(digits) {
		set[b] = true
	}
	return &set
}

func allHex(s string, digits *digitSet) bool {
	for i := range len(s) {
		if !digits[s[i]] {
			return false
		}
	}
	return true
}

func isConnectHash(hash string, digits *digitSet) bool {
	crc, sum, _ := strings.Cut(hash, "_")
	return len(sum) == md5Digits && isCRC(crc) && allHex(sum, digits)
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
