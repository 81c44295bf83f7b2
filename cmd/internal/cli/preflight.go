package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/worker"
	"connectsync/worker/audience"
)

// readTimeout keeps a silent Meta from holding up check or status for long.
const readTimeout = 15 * time.Second

// findings is what Meta's answers mean for the worker.
type findings []worker.Finding

func (f *findings) add(subject string, level worker.Level, detail string) {
	*f = append(*f, worker.Finding{Subject: subject, Level: level, Detail: detail})
}

// preflight asks Meta, with a read for each audience and two more, whether it would take the worker's calls.
func (a *app) preflight(ctx context.Context, offline bool) (f findings) {
	manager, cfg, err := openManager(a.settings.Audience())
	if err != nil {
		f.add("audience", worker.Failure, err.Error())
		return f
	}
	defer manager.Close()
	if err := requireVersion(cfg.URL); err != nil {
		f.add("API version", worker.Failure, a.settings.NameVariables(err.Error()))
		return f
	}
	if offline {
		f.add("audience", worker.OK, "Meta was not asked, because of --offline")
		return f
	}
	list, err := a.settings.Audiences()
	listed := list.Audiences()
	if err != nil {
		return nil // the findings about the settings have it
	} else if list == nil {
		listed = []audience.Audience{{ID: cfg.AudienceID}}
	}
	ctx, cancel := context.WithTimeout(ctx, readTimeout+time.Duration(len(listed)-1)*time.Second)
	defer cancel()
	var accounts []string
	for _, l := range listed {
		subject := strings.TrimSpace("audience " + l.Name)
		found, err := manager.Audience(ctx, l.ID)
		if failure, ok := errors.AsType[*fbapi.Error](err); ok && failure.Class != fbapi.Setup {
			f.add(subject, worker.Warning, "Meta is unreachable or busy, so the audience, the token and the terms were not checked: "+err.Error())
			return f
		} else if err != nil {
			f.add(subject, worker.Failure, err.Error())
			continue
		}
		f.addAudience(subject, found)
		if list != nil && found.MinSize >= 0 && max(found.MinSize, found.MaxSize) < smallAudience {
			f.add(subject, worker.Warning, "it is small: "+smallAudienceRisk)
		}
		if !slices.Contains(accounts, found.AccountID) {
			accounts = append(accounts, found.AccountID)
		}
	}
	if len(accounts) > 0 {
		f.addToken(manager.Token(ctx))
	}
	for _, account := range accounts {
		f.addTerms(ctx, manager, account)
	}
	return f
}

// smallAudience is the higher of the two sizes under which Meta is reported to refuse removals.
const (
	smallAudience     = 1000
	smallAudienceRisk = "Meta is reported to refuse a removal that leaves an audience under 1,000 members, or by another report under 100"
)

func (f *findings) addAudience(subject string, audience audiences.Audience) {
	faults := audience.Faults()
	description := describeAudience(audience)
	switch {
	case len(faults) > 0:
		f.add(subject, worker.Failure, description)
	case audience.Status.NeedsAttention():
		f.add(subject, worker.Warning, description+"; look at it in Ads Manager")
	default:
		f.add(subject, worker.OK, description+"; the token may edit it")
	}
	for _, fault := range faults {
		f.add(subject, worker.Failure, fault)
	}
	if audience.RetentionDays > 0 {
		f.add(subject, worker.Warning, fmt.Sprintf("members lapse after %d days, and the worker does not add them again", audience.RetentionDays))
	}
	if warning := (worker.Finding{Subject: "API version", Level: worker.Warning, Detail: audience.VersionWarning}); warning.Detail != "" && !slices.Contains(*f, warning) {
		*f = append(*f, warning)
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
