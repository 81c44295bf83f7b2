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
