package audiences

import (
	"encoding/json"
	"strings"

	"connectsync/fbapi/internal/wire"
)

// graphError leaves out the error's type, which labels bad tokens and bad rows
// alike.
type graphError struct {
	Code      wire.Count `json:"code"`
	Subcode   wire.Count `json:"error_subcode"`
	Transient bool       `json:"is_transient"`
	Message   string     `json:"message"`
}

// readGraphError returns no code for an error that it cannot read whole: code
// 100 without its subcode would blame the rows.
func readGraphError(data []byte) (g graphError) {
	if json.Unmarshal(data, &g) != nil {
		return graphError{}
	}
	return g
}

// setupReasons is keyed by numbers that are reported as a code in some replies
// and as a subcode in others.
var setupReasons = map[wire.Count]string{
	1870090: "the Custom Audience terms are not accepted; accept them for the ad account in Business Manager",
	1870050: "the ad account belongs to no business; add it to one in Business Manager",
	1487366: "the audience was deleted; create another and set its ID",
	1487301: "the audience is not shared with this ad account; share it, or use its owner's token",
	1713230: "Meta has flagged the audience and refuses additions and removals; resolve that in Ads Manager",
	2655:    "the terms for this kind of audience are not accepted; accept them in Business Manager",
}

// meaning returns nil for an error that it does not know.
func (g graphError) meaning() *wire.Failure {
	class, reason := wire.Setup, ""
	switch code := g.Code; {
	case setupReasons[g.Subcode] != "":
		reason = setupReasons[g.Subcode]
	case setupReasons[code] != "":
		reason = setupReasons[code]
	case code == 4, code == 17, code == 341, code == 613, code >= 80000 && code < 80100:
		class, reason = wire.Throttled, "the rate limit is reached; wait, and send fewer, fuller calls"
	case code == 190, code == 102:
		reason = "the access token is expired or invalid; replace it"
	case code == 10, code >= 200 && code < 300:
		reason = "the access token lacks permission; give its user ads_management and access to the ad account"
	case code == 100 && g.Subcode == 33:
		reason = "the audience does not exist, or the token cannot reach it; check the audience ID and the user's access to its ad account"
	case code == 100 && strings.Contains(g.Message, "appsecret_proof"):
		// Only the message tells this from a bad row.
		reason = "appsecret_proof is missing or wrong; set the API secret to that of the app that issued the token"
	case code == 2650 && g.Subcode == 1870145:
		class, reason = wire.Transient, "another update of the audience is under way; try again later"
	case code == 1, code == 2, g.Transient:
		class, reason = wire.Transient, "Meta reports a temporary failure; try again later, and with smaller batches if it lasts"
	case code == 2650:
		reason = "Meta could not update the audience; if this lasts, check that it is a customer list that takes the EMAIL schema"
	case code == 100:
		class, reason = wire.BadData, "a parameter was refused as invalid; if every call fails so, check the audience ID and the API version"
	case code == 105:
		class, reason = wire.BadData, "the call held too many rows; send fewer"
	default:
		return nil
	}
	return &wire.Failure{Class: class, Reason: reason}
}
