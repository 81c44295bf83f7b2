package fbsim

// The error codes that the simulator gives by itself.
const (
	codeUnknownMethod = 3
	codeCallLimit     = 4
	codeOldVersion    = 12
	codeInvalid       = 100
	codeBadKey        = 101
	codeBadSession    = 102
	codeBadCallID     = 103
	codeBadSignature  = 104
	codeTooMany       = 105
	codeBadJSON       = 144
	codeBadToken      = 190
	codePermission    = 200
	codeBadQuery      = 601
	codeAudienceLimit = 80003

	subcodeNoObject      = 33
	subcodeFlagged       = 1713230
	subcodeTooSmall      = 1870047
	subcodeTerms         = 1870090
	subcodeAudienceLimit = 2446079
)

func message(code int) string {
	switch code {
	case codeUnknownMethod:
		return "Unknown method"
	case codeCallLimit, codeAudienceLimit:
		return "Request limit reached"
	case codeInvalid:
		return "Invalid parameter"
	case codeBadKey:
		return "Invalid API key"
	case codeBadSession:
		return "Session key invalid or no longer valid"
	case codeBadSignature:
		return "Incorrect signature"
	case codeBadToken:
		return "Invalid OAuth access token"
	default:
		return "The call failed"
	}
}
