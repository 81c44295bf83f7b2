package rules

import "strings"

// Shape is what an ID looks like. An export whose IDs have a shape that no event
// has used probably numbers its users in some other way.
type Shape uint8

// The shapes.
const (
	NoID Shape = iota
	numberShape
	uuidShape
	addressShape
	prefixedShape // as in user_2abc or auth0|123
	otherShape
)

func (s Shape) String() string {
	return [...]string{"none", "number", "UUID", "address", "prefixed text", "text"}[s]
}

// ShapeOf returns the shape of an ID.
func ShapeOf(id string) Shape {
	switch {
	case id == "":
		return NoID
	case !strings.ContainsFunc(id, func(r rune) bool { return r < '0' || r > '9' }):
		return numberShape
	case len(id) == 36 && id[8] == '-' && id[13] == '-' && id[18] == '-' && id[23] == '-':
		return uuidShape
	case strings.Contains(id, "@"):
		return addressShape
	case strings.ContainsAny(id, "_|:/-"):
		return prefixedShape
	}
	return otherShape
}
