package fbapi

// The reply readers, for fuzzing.
var (
	ErrorCode     = errorCode
	ReadMissing   = readMissing
	CompareAsSets = compareAsSets
	ReadCount     = readCount
	ReadUsers     = readUsers
)
