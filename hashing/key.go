package hashing

import "strings"

// A key is what a person is matched by: the hash of an address, or the digest of a phone
// number after this prefix. Package phone makes that digest.
const phonePrefix = "phone:"

// PhoneKey returns the key of the phone number with this digest.
func PhoneKey(digest string) string { return phonePrefix + digest }

// CutPhoneKey returns a key's digest, and whether it is a phone number's.
func CutPhoneKey(key string) (digest string, isPhone bool) {
	return strings.CutPrefix(key, phonePrefix)
}

// IsPhoneKey reports whether a key is a phone number's.
func IsPhoneKey(key string) bool { return strings.HasPrefix(key, phonePrefix) }
