package fbapi

import (
	"context"
	"unicode/utf8"

	"connectsync/fbapi/internal/wire"
	"connectsync/hashing"
)

// Account is one of a site's users. Facebook advises setting at least one of
// the optional fields.
type Account struct {
	// EmailHash is required, as [hashing.Connect] makes it.
	EmailHash string
	// AccountID is the site's own ID for the user. It needs a Connect Preview URL
	// in the application's settings.
	AccountID string
	// AccountURL is the user's page on the site.
	AccountURL string
}

// Result is the outcome of a call that the API accepted.
type Result struct {
	// Missing holds the hashes that the reply did not confirm, once each and in
	// the order sent. The API gives no reason; try them again later.
	Missing []string
}

var (
	openAccounts  = wire.NewLiteral(`[{"email_hash":"`)
	nextAccount   = wire.NewLiteral(`"},{"email_hash":"`)
	accountID     = wire.NewLiteral(`","account_id":"`)
	accountURL    = wire.NewLiteral(`","account_url":"`)
	closeAccounts = wire.NewLiteral(`"}]`)

	hashArray = wire.HashList{Open: wire.NewLiteral(`["`), Next: wire.NewLiteral(`","`), End: wire.NewLiteral(`"]`)}
)

// RegisterUsers calls connect.registerUsers with up to [MaxBatch] accounts. It
// makes no request for none, nor if one of them is malformed.
func (c *Client) RegisterUsers(ctx context.Context, accounts []Account) (Result, error) {
	hashes := make([]string, len(accounts))
	for i, a := range accounts {
		if !utf8.ValidString(a.AccountID) || !utf8.ValidString(a.AccountURL) {
			return Result{}, refusal("the ID or URL of account %d of %d is not valid UTF-8", i+1, len(accounts))
		}
		hashes[i] = a.EmailHash
	}
	return c.write(ctx, "connect.registerUsers", hashes, func(form *wire.Form) {
		form.Begin("accounts")
		before := openAccounts
		for _, a := range accounts {
			form.Literal(before)
			form.Hash(a.EmailHash)
			if a.AccountID != "" {
				form.Literal(accountID)
				form.JSONText(a.AccountID)
			}
			if a.AccountURL != "" {
				form.Literal(accountURL)
				form.JSONText(a.AccountURL)
			}
			before = nextAccount
		}
		form.Literal(closeAccounts)
	})
}

// UnregisterUsers calls connect.unregisterUsers with up to [MaxBatch] hashes. It
// makes no request for none, nor if one of them is malformed.
func (c *Client) UnregisterUsers(ctx context.Context, hashes []string) (Result, error) {
	return c.write(ctx, "connect.unregisterUsers", hashes, func(form *wire.Form) {
		form.AddHashes("email_hashes", hashArray, hashes)
	})
}

// write runs encode only for a list of valid hashes that is not empty. The check
// also keeps a plain address, passed by mistake, from being sent.
func (c *Client) write(ctx context.Context, method string, hashes []string, encode func(*wire.Form)) (Result, error) {
	if len(hashes) == 0 {
		return Result{}, nil
	}
	if len(hashes) > MaxBatch {
		return Result{}, refusal("%d items are too many for one call; send at most %d", len(hashes), MaxBatch)
	}
	for i, hash := range hashes {
		if !hashing.Connect.Valid(hash) {
			return Result{}, refusal("item %d of %d is not an email_hash; make it with package hashing", i+1, len(hashes))
		}
	}
	form := wire.NewForm()
	defer form.Release()
	encode(form)
	missing, err := call(ctx, c, method, form, func(body []byte, root string) ([]string, bool) {
		return readMissing(body, root, hashes)
	})
	return Result{Missing: missing}, err
}
