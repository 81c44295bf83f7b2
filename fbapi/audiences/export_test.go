package audiences

// ReadReply is the reply reader, for fuzzing.
var ReadReply = readReply
