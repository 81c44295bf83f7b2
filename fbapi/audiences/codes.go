package audiences

import (
	"encoding/json"
	"strings"

	"connectsync/fbapi/internal/wire"
)

// graphError leaves out the error's type, which labels bad tokens and bad rows
// alike.
type graphError struct {
	Code      wire.Integer `json:"code"`
	Subcode   wire.Integer `json:"error_subcode"`
	Transient bool         `json:"is_transient"`
	Message   string       `json:"message"`
	Advice    string       `json:"error_user_msg"`
}

const (
	codeTooSmall = 1870047

	reasonTerms      = "the Custom Audience terms are not accepted; have a person accept them for the ad account in Business Manager"
	reasonFlagged    = "Meta has flagged the audience and refuses additions and removals; resolve that in Ads Manager"
	reasonValueBased = "the audience is value-based and refuses additions that have no customer value; use a customer list that is not value-based"
	reasonToken      = "the access token is expired or invalid; replace it"
)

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
var setupReasons = map[wire.Integer]string{
	1870034:      reasonTerms,
	1870090:      reasonTerms,
	1870092:      reasonTerms,
	codeTooSmall: "Meta refuses a removal that would leave the audience too small; it can succeed once the audience has grown, so if it cannot wait, stop using the audience and delete it",
	1713092:      "the token may not write to the ad account; give its user the right to manage it",
	1870050:      "the ad account belongs to no business; add it to one in Business Manager",
	1487366:      "the audience was deleted; create another and set its ID",
	1487301:      "the audience is not shared with this ad account; share it, or use its owner's token",
	1713230:      reasonFlagged,
	2655:         "the terms for this kind of audience are not accepted; accept them in Business Manager",
}

func (g graphError) is(number wire.Integer) bool { return g.Code == number || g.Subcode == number }

func (g graphError) accountOrAppLimit() bool { return g.Code == 4 || g.Code == 17 || g.Code == 613 }

// wantsValues goes by the message, as the code is that of a bad row.
func (g graphError) wantsValues() bool {
	text := strings.ToLower(g.Message + " " + g.Advice)
	return g.Code == 100 && (strings.Contains(text, "lookalike_value") || strings.Contains(text, "value-based"))
}

// meaning returns nil for an error that it does not know.
func (g graphError) meaning() *wire.Failure {
	class, reason := wire.Setup, ""
	switch code := g.Code; {
	case setupReasons[g.Subcode] != "":
		reason = setupReasons[g.Subcode]
	case setupReasons[code] != "":
		reason = setupReasons[code]
	case code < 0:
		// The subcode may be the real code, but an internal error cannot blame the rows.
		if inner := (graphError{Code: max(g.Subcode, 0)}).meaning(); inner != nil && inner.Class != wire.BadData {
			return inner
		}
		class, reason = wire.Transient, "Meta reports an internal error; try again later, and look up the subcode if it lasts"
	case code == 2635:
		reason = "the API version has expired; put a current one in the API URL"
	case code == 368:
		reason = "Meta has blocked the account for now over its policies; see Account Quality in Business Manager"
	case g.wantsValues():
		reason = reasonValueBased
	case g.accountOrAppLimit(), code == 341, code >= 80000 && code < 80100:
		class, reason = wire.Throttled, "the rate limit is reached; wait, and send fewer, fuller calls"
	case code == 190, code == 102:
		reason = reasonToken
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
	case code == 2654:
		reason = "Meta could not create the audience; check the terms, the name, and that the ad account has fewer than 500 lists"
	case code == 100:
		class, reason = wire.BadData, "a parameter was refused as invalid; if every call fails so, check the audience ID and the API version"
	case code == 105:
		class, reason = wire.BadData, "the call held too many rows; send fewer"
	default:
		return nil
	}
	return &wire.Failure{Class: class, Reason: reason}
}
