package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/worker"
)

// readTimeout keeps a silent Meta from holding up check or status for long.
const readTimeout = 15 * time.Second

// findings is what Meta's answers mean for the worker.
type findings []worker.Finding

func (f *findings) add(subject string, level worker.Level, detail string) {
	*f = append(*f, worker.Finding{Subject: subject, Level: level, Detail: detail})
}

// preflight asks Meta, with three reads at most, whether it would take the worker's calls.
func (a *app) preflight(ctx context.Context, offline bool) (f findings) {
	manager, cfg, err := openManager(a.settings.Audience())
	if err != nil {
		f.add("audience", worker.Failure, err.Error())
		return f
	}
	defer manager.Close()
	if err := requireVersion(cfg); err != nil {
		f.add("API version", worker.Failure, a.settings.NameVariables(err.Error()))
		return f
	}
	if offline {
		f.add("audience", worker.OK, "Meta was not asked, because of --offline")
		return f
	}
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	audience, err := manager.Audience(ctx, cfg.AudienceID)
	if failure, ok := errors.AsType[*fbapi.Error](err); ok && failure.Class != fbapi.Setup {
		f.add("audience", worker.Warning, "Meta is unreachable or busy, so the audience, the token and the terms were not checked: "+err.Error())
		return f
	} else if err != nil {
		f.add("audience", worker.Failure, err.Error())
		return f
	}
	f.addAudience(audience)
	f.addToken(manager.Token(ctx))
	f.addTerms(ctx, manager, audience.AccountID)
	return f
}

func (f *findings) addAudience(audience audiences.Audience) {
	faults := audience.Faults()
	description := describeAudience(audience)
	switch {
	case len(faults) > 0:
		f.add("audience", worker.Failure, description)
	case audience.Status.NeedsAttention():
		f.add("audience", worker.Warning, description+"; look at it in Ads Manager")
	default:
		f.add("audience", worker.OK, description+"; the token may edit it")
	}
	for _, fault := range faults {
		f.add("audience", worker.Failure, fault)
	}
	if audience.RetentionDays > 0 {
		f.add("audience", worker.Warning, fmt.Sprintf("members lapse after %d days, and the worker does not add them again", audience.RetentionDays))
	}
	if audience.VersionWarning != "" {
		f.add("API version", worker.Warning, audience.VersionWarning)
	}
}

func (f *findings) addToken(token audiences.Token, err error) {
	switch {
	case err != nil:
		f.add("token", worker.Warning, "it can read the audience, but its expiry is unknown, as Meta did not describe it: "+err.Error())
	case !token.Valid:
		f.add("token", worker.Failure, "the access token is expired or invalid; replace it")
	case len(token.Scopes) > 0 && !slices.Contains(token.Scopes, "ads_management"):
		f.add("token", worker.Failure, "the access token lacks ads_management; make one that has it")
	case token.Expires.IsZero():
		f.add("token", worker.OK, "valid, and never expires")
	case time.Until(token.Expires) < expiryNotice:
		f.add("token", worker.Warning, "valid, but expires at "+moment(token.Expires)+"; replace it before then")
	default:
		f.add("token", worker.OK, "valid, and expires at "+moment(token.Expires))
	}
}

func (f *findings) addTerms(ctx context.Context, manager *audiences.Manager, accountID string) {
	if accountID == "" {
		f.add("terms", worker.Warning, "not checked, as Meta did not name the audience's ad account")
		return
	}
	switch accepted, err := manager.TermsAccepted(ctx, accountID); {
	case err != nil:
		// The token of a shared audience need not reach the owner's account.
		f.add("terms", worker.Warning, "not checked, as the audience's ad account could not be read: "+err.Error())
	case accepted:
		f.add("terms", worker.OK, "accepted for ad account "+accountID)
	default:
		f.add("terms", worker.Failure, "the Custom Audience terms are not accepted; have a person accept them for ad account "+accountID+" in Business Manager")
	}
}
