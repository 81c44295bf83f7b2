package hashing

import (
	"regexp"
	"strings"
)

// addressShape matches an address, plain or escaped for a URL, but not a
// handle such as /@mary.
var addressShape = regexp.MustCompile(`[^\s/@=](@|%40)[^\s/@]+\.[^\s/@.]`)

// MentionsAddress reports whether an address seems to stand anywhere in text.
func MentionsAddress(text string) bool {
	return strings.ContainsAny(text, "@%") && addressShape.MatchString(text)
}

// numberShape matches seven digits with only a phone number's punctuation between them.
var numberShape = regexp.MustCompile(`\p{Nd}(?:(?:[\s\p{Zs}\p{Pd}().]|%20){0,2}\p{Nd}){6}`)

// MayMentionNumber reports whether a phone number could stand anywhere in text. Most dates
// and long numeric IDs could be one.
func MayMentionNumber(text string) bool { return numberShape.MatchString(text) }
