package audiences

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"connectsync/fbapi"
	"connectsync/fbapi/internal/wire"
)

const (
	accountPrefix = "act_"
	// maxPages ends a listing whose cursors never do.
	maxPages = 200
)

// Manager reads a token's ad accounts and audiences, and creates and deletes customer
// lists. It is safe for concurrent use. An ad account's ID may be given with or
// without act_.
type Manager struct{ graph *graph }

// NewManager checks the configuration, which needs no AudienceID. It opens no connection.
func NewManager(cfg Config) (*Manager, error) {
	g, err := newGraph(cfg)
	if err != nil {
		return nil, err
	}
	return &Manager{g}, nil
}

// Close drops idle connections. The manager stays usable.
func (m *Manager) Close() { m.graph.endpoint.Close() }

// answer is a reply's body, which can tell whether it is the one asked for.
type answer interface{ complete() bool }

func request[A answer](ctx context.Context, g *graph, method, path string, params url.Values) (body A, _ http.Header, _ error) {
	form := wire.NewForm()
	defer form.Release()
	if method != http.MethodGet {
		for name := range params {
			form.Add(name, params.Get(name))
		}
		params = nil
	}
	response, err := g.send(ctx, method, path, params, form)
	if err != nil {
		return body, nil, err
	}
	if failure := readFailure(response, false); failure != nil {
		return body, nil, failure
	}
	if json.Unmarshal(response.Body, &body) != nil || !body.complete() {
		return body, nil, replyError(response, wire.Unexpected)
	}
	return body, response.Header, nil
}

func (n audienceNode) complete() bool { return pathSegment.MatchString(n.ID) }

// Audience reads one audience.
func (m *Manager) Audience(ctx context.Context, id string) (Audience, error) {
	if err := checkAudienceID(id); err != nil {
		return Audience{}, err
	}
	node, header, err := request[audienceNode](ctx, m.graph, http.MethodGet, id, url.Values{"fields": {audienceFields}})
	if failure, ok := errors.AsType[*fbapi.Error](err); ok && failure.Class == fbapi.BadData {
		failure.Class, failure.Reason = fbapi.Setup, "Meta does not read this ID as an audience; check the audience ID and the API version"
	}
	if err != nil {
		return Audience{}, err
	}
	if node.Subtype == "" {
		return Audience{}, replyError(wire.Response{}, wire.Unexpected)
	}
	audience := node.audience()
	audience.VersionWarning = versionWarning(header)
	return audience, nil
}

// Token is what Meta says of the access token.
type Token struct {
	Valid bool
	// Expires is when the token or its access to data ends, or zero for never.
	Expires time.Time
	Scopes  []string
}

type tokenReply struct {
	Data struct {
		Valid      *bool        `json:"is_valid"`
		Expires    wire.Integer `json:"expires_at"`
		DataAccess wire.Integer `json:"data_access_expires_at"`
		Scopes     []string     `json:"scopes"`
	} `json:"data"`
}

func (r tokenReply) complete() bool { return r.Data.Valid != nil }

// Token has the access token inspect itself, which Meta may refuse a valid one.
// This is the only request with the token in its URL, so a transport that
// [Config.WrapTransport] adds must not record queries.
func (m *Manager) Token(ctx context.Context) (Token, error) {
	reply, _, err := request[tokenReply](ctx, m.graph, http.MethodGet, "debug_token", url.Values{"input_token": {m.graph.token.Reveal()}})
	if err != nil {
		return Token{}, err
	}
	token := Token{Valid: *reply.Data.Valid, Scopes: reply.Data.Scopes}
	for _, seconds := range []wire.Integer{reply.Data.Expires, reply.Data.DataAccess} {
		if at := time.Unix(int64(seconds), 0); seconds > 0 && (token.Expires.IsZero() || at.Before(token.Expires)) {
			token.Expires = at
		}
	}
	return token, nil
}

type termsReply struct {
	ID       string          `json:"id"`
	Accepted json.RawMessage `json:"tos_accepted"`
}

func (r termsReply) complete() bool { return r.ID != "" || r.Accepted != nil }

// TermsAccepted reports whether the ad account has accepted the Custom Audience terms.
func (m *Manager) TermsAccepted(ctx context.Context, accountID string) (bool, error) {
	path, err := accountPath(accountID)
	if err != nil {
		return false, err
	}
	reply, _, err := request[termsReply](ctx, m.graph, http.MethodGet, path, url.Values{"fields": {"tos_accepted"}})
	var accepted struct {
		Audiences wire.Count `json:"custom_audience_tos"`
	}
	_ = json.Unmarshal(reply.Accepted, &accepted) // With no terms accepted, it is absent or an empty list.
	return accepted.Audiences > 0, err
}

func accountPath(id string) (string, error) {
	if id = strings.TrimPrefix(id, accountPrefix); id == "" || strings.Trim(id, "0123456789") != "" {
		return "", errors.New("an ad account's ID is digits, with or without act_ before them")
	}
	return accountPrefix + id, nil
}

type page[T any] struct {
	Data   []T `json:"data"`
	Paging struct {
		Cursors struct{ After string } `json:"cursors"`
		Next    string                 `json:"next"`
	} `json:"paging"`
}

func (p page[T]) complete() bool {
	return p.Data != nil && (p.Paging.Next == "" || p.Paging.Cursors.After != "")
}

// list goes by the cursors, as the link to the next page could send the token anywhere.
func list[T any](ctx context.Context, g *graph, path, fields string) (all []T, _ error) {
	query := url.Values{"fields": {fields}, "limit": {"100"}}
	for range maxPages {
		p, _, err := request[page[T]](ctx, g, http.MethodGet, path, query)
		if err != nil {
			return nil, err
		}
		all = append(all, p.Data...)
		if p.Paging.Next == "" {
			return all, nil
		}
		query.Set("after", p.Paging.Cursors.After)
	}
	return nil, &fbapi.Error{Class: fbapi.Transient, Reason: "the list has too many pages to read"}
}

// AdAccount is an ad account. Its ID starts with act_, and its name is Meta's text.
type AdAccount struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

// AdAccounts lists the ad accounts that the token can reach.
func (m *Manager) AdAccounts(ctx context.Context) ([]AdAccount, error) {
	return list[AdAccount](ctx, m.graph, "me/adaccounts", "name")
}

// CustomerLists lists an ad account's audiences of that kind.
func (m *Manager) CustomerLists(ctx context.Context, accountID string) ([]Audience, error) {
	path, err := accountPath(accountID)
	if err != nil {
		return nil, err
	}
	nodes, err := list[audienceNode](ctx, m.graph, path+"/customaudiences", audienceFields)
	if err != nil {
		return nil, aboutAccount(err)
	}
	lists := []Audience{}
	for _, node := range nodes {
		if node.Subtype == customerList {
			lists = append(lists, node.audience())
		}
	}
	return lists, nil
}

// NewList describes a customer list to create.
type NewList struct {
	Name, Description string
	// Source is customer_file_source, such as USER_PROVIDED_ONLY.
	Source string
}

// Create makes a customer list and returns its ID. Meta allows two of one name,
// and a call that fails may still have made one, so look before each try.
func (m *Manager) Create(ctx context.Context, accountID string, l NewList) (id string, err error) {
	path, err := accountPath(accountID)
	if err != nil {
		return "", err
	}
	params := url.Values{"name": {l.Name}, "subtype": {customerList}, "customer_file_source": {l.Source}}
	if l.Description != "" {
		params.Set("description", l.Description)
	}
	node, _, err := request[audienceNode](ctx, m.graph, http.MethodPost, path+"/customaudiences", params)
	if err != nil {
		return "", aboutAccount(err)
	}
	return node.ID, nil
}

type deletion struct {
	Success bool `json:"success"`
}

func (d deletion) complete() bool { return d.Success }

// Delete deletes an audience for good.
func (m *Manager) Delete(ctx context.Context, id string) error {
	if err := checkAudienceID(id); err != nil {
		return err
	}
	_, _, err := request[deletion](ctx, m.graph, http.MethodDelete, id, nil)
	return err
}

// aboutAccount rewords a failure whose usual advice is about the audience's ID.
func aboutAccount(err error) error {
	if failure, ok := errors.AsType[*fbapi.Error](err); ok && failure.Code == 100 && failure.Subcode == 33 {
		failure.Reason = "the ad account does not exist, or the token cannot reach it; check its ID and the user's access"
	} else if ok && failure.Class == fbapi.BadData {
		failure.Reason = "a parameter was refused as invalid; check the ad account's ID, any name, and the API version"
	}
	return err
}
