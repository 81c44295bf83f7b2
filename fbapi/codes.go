package fbapi

import "connectsync/fbapi/internal/wire"

// meaning returns nil for a code that it does not know. Only the number counts:
// the server's messages vary.
func meaning(code int) *wire.Failure {
	class, reason := wire.Setup, ""
	switch code {
	case 1, 2:
		class, reason = wire.Transient, "Facebook reports a temporary failure; try again later"
	case 18:
		class, reason = wire.Transient, "the call ran out of resources; try again later, or with smaller batches"
	case 103:
		class, reason = wire.Transient, "calls of one session arrived out of order; try again"
	case 4, 9, 17:
		class, reason = wire.Throttled, "the call limit is reached; wait, and call less often"
	case 101:
		reason = "the application is unknown or disabled; check the API key"
	case 104:
		reason = "the signature was refused; check the API secret"
	case 5:
		reason = "calls from this address are not allowed; add it to the application's server list"
	case 10, 200:
		reason = "the application lacks permission for this call; ask Facebook to grant it"
	case 15:
		reason = "this call needs the application's secret, not a session's; check the API secret"
	case 102, 450, 451, 452, 453, 454, 455:
		reason = "the session key is missing, expired or unsuitable; get a new one"
	case 3, 6, 7:
		reason = "this server does not offer the method; check the API URL"
	case 8:
		reason = "this call needs HTTPS; change the API URL"
	case 11, 12:
		reason = "Facebook has retired this API; use Custom Audiences, or a server that still offers it"
	case 100:
		class, reason = wire.BadData, "a parameter was refused as invalid; if every call fails so, check the application's settings"
	case 105:
		class, reason = wire.BadData, "the call held too many items; send fewer"
	case 144:
		class, reason = wire.BadData, "the server could not read the list; split it to find the item at fault"
	default:
		return nil
	}
	return &wire.Failure{Class: class, Reason: reason}
}
