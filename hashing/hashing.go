// Package hashing turns email addresses into the hashes that Facebook's two
// contact-matching APIs take.
//
// Results never share memory with arguments, so an argument may be a view of a
// reused buffer. Errors never quote the input, so they are safe to log.
package hashing

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"
)

// Scheme is the way one API normalises and hashes an address.
type Scheme uint8

const (
	// Connect makes the email_hash of connect.registerUsers: the unsigned
	// decimal CRC-32, an underscore and the hex MD5 of the address, which is
	// trimmed of Unicode white space and NUL, and lower-cased.
	Connect Scheme = iota
	// Audiences makes the hex SHA-256 that Custom Audiences take. It also trims
	// byte-order marks and, as Meta's SDK does, full stops.
	Audiences
)

var (
	// ErrInvalidAddress is wrapped by every error of [Scheme.Hash].
	ErrInvalidAddress = errors.New("not an email address")
	// ErrInvalidHash is wrapped by every error of [Scheme.Parse].
	ErrInvalidHash = errors.New("not an email hash")

	errNoConnectHash = fmt.Errorf("%w: want an unsigned decimal CRC-32, an underscore and 32 hex digits", ErrInvalidHash)
	errNoDigest      = fmt.Errorf("%w: want a SHA-256 digest of 64 hex digits", ErrInvalidHash)
)

const (
	maxCRCDigits = 10
	md5Digits    = 2 * md5.Size
	sha256Digits = 2 * sha256.Size
)

// String returns "connect" or "audiences".
func (s Scheme) String() string {
	if s == Audiences {
		return "audiences"
	}
	return "connect"
}

// Hash normalises and hashes an address. It refuses a value that is empty,
// plainly no address, not UTF-8 or, once trimmed, over 320 bytes.
//
// Audiences returns a value that is already a SHA-256 digest in lower case,
// because a digest of a digest matches no one.
func (s Scheme) Hash(address string) (string, error) {
	if !isOrdinary(address) {
		address = s.trim(address)
		if s == Audiences && len(address) == sha256Digits && allIn(address, anyHex) {
			return lowerCopy(address), nil
		}
		if err := checkAddress(address); err != nil {
			return "", err
		}
	}
	var buf [maxAddress]byte
	normal := appendLower(buf[:0], address)
	if s == Audiences {
		return audiencesHash(normal), nil
	}
	return connectHash(normal), nil
}

// Parse checks a hash that was made elsewhere and returns it as Hash would
// have written it: trimmed, in lower case, with no zeros before the CRC.
func (s Scheme) Parse(hash string) (string, error) {
	hash = strings.TrimFunc(hash, isPadding)
	if s == Audiences {
		if len(hash) != sha256Digits || !allIn(hash, anyHex) {
			return "", errNoDigest
		}
		return lowerCopy(hash), nil
	}
	for len(hash) > 1 && hash[0] == '0' && hash[1] != '_' {
		hash = hash[1:]
	}
	if !isConnectHash(hash, anyHex) {
		return "", errNoConnectHash
	}
	return lowerCopy(hash), nil
}

// Valid reports whether hash has exactly the form that Hash and Parse return.
func (s Scheme) Valid(hash string) bool {
	if s == Audiences {
		return len(hash) == sha256Digits && allIn(hash, lowerHex)
	}
	return isConnectHash(hash, lowerHex)
}

func connectHash(normal []byte) string {
	// crc32.ChecksumIEEE would move the caller's buffer to the heap, which costs
	// more than its faster loop saves on input this short.
	crc := ^uint32(0)
	for _, b := range normal {
		crc = crc32.IEEETable[byte(crc)^b] ^ crc>>8
	}
	sum := md5.Sum(normal)

	var buf [maxCRCDigits + 1 + md5Digits]byte
	out := strconv.AppendUint(buf[:0], uint64(^crc), 10)
	return string(hex.AppendEncode(append(out, '_'), sum[:]))
}

func audiencesHash(normal []byte) string {
	sum := sha256.Sum256(normal)
	var out [sha256Digits]byte
	hex.Encode(out[:], sum[:])
	return string(out[:])
}
