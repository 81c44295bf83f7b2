package destination

// IsPreview reports whether d was made by [Preview], so that what it is sent has no effect.
func IsPreview(d Destination) bool {
	_, ok := d.(*preview)
	return ok
}
