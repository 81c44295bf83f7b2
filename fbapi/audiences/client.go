// Package audiences adds hashed email addresses and phone numbers to a Meta customer-list
// Custom Audience, and removes them. A [Manager] inspects and creates audiences.
//
// A client makes one request for each call and never retries. A failed call
// returns an [*fbapi.Error]. Meta promises no order between concurrent calls, so
// keep a digest out of two calls at once.
package audiences

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"regexp"
	"strings"
	"time"

	"connectsync/fbapi"
	"connectsync/fbapi/internal/wire"
	"connectsync/hashing"
)

// MaxBatch is the most digests that one call takes.
const MaxBatch = 10000

// Config describes a [Client]. URL, AudienceID and AccessToken are required.
type Config struct {
	// URL is the Graph API's base with its version, such as
	// https://graph.facebook.com/v26.0.
	URL        string
	AudienceID string
	// AccessToken is sent in the Authorization header.
	AccessToken fbapi.Secret
	// AppSecret, if not empty, adds appsecret_proof to each call.
	AppSecret fbapi.Secret
	// LimitedDataUse marks every added row for Limited Data Use, and leaves it to
	// Meta to locate the person.
	LimitedDataUse bool
	// Timeout bounds a call from connecting to the reply's last byte. Zero means
	// 30 seconds.
	Timeout time.Duration
	// AllowHTTP permits plain HTTP to hosts other than loopback.
	AllowHTTP bool
	// WrapTransport, if set, wraps the client's transport, as for tracing.
	WrapTransport func(http.RoundTripper) http.RoundTripper
	// Logger, if set, is warned once an hour while Meta says that the URL's
	// version is deprecated.
	Logger *slog.Logger
}

// Result is Meta's account of a call that it accepted. There is no result for
// each row, and a received row need not match anyone.
type Result struct {
	// Received and Invalid are Meta's counts of rows; the first includes the
	// second. If Received is below the number sent, the rest did not arrive, and
	// Meta does not say which.
	Received, Invalid int
	// InvalidDigests holds the digests of this call that Meta's samples name, once
	// each and in the order sent. There may be fewer than Invalid, never more.
	InvalidDigests []string
	// Wait is how long to hold the next call: zero while less than 75% of the rate
	// limit is used, then growing to a minute, or the time that Meta names.
	Wait time.Duration
	// OperationWait is the same for the limits of the ad account and the app. It
	// holds only the next call of the same operation.
	OperationWait time.Duration
}

// Client changes one audience. It is safe for concurrent use.
type Client struct {
	graph      *graph
	audienceID string
	addLayout  *layout
}

// pathSegment keeps an ID from leading the call to another path.
var pathSegment = regexp.MustCompile(`^[\w-]+$`)

// New checks the configuration. It opens no connection.
func New(cfg Config) (*Client, error) {
	if err := checkAudienceID(cfg.AudienceID); err != nil {
		return nil, err
	}
	g, err := newGraph(cfg)
	if err != nil {
		return nil, err
	}
	c := &Client{graph: g, audienceID: cfg.AudienceID, addLayout: keysOnly}
	if cfg.LimitedDataUse {
		c.addLayout = withLDU
	}
	return c, nil
}

func checkAudienceID(id string) error {
	switch {
	case id == "":
		return errors.New("the audience ID is not set")
	case strings.HasPrefix(id, accountPrefix):
		return errors.New("the audience ID is an ad account's; use the number that Ads Manager shows for the audience")
	case !pathSegment.MatchString(id):
		return errors.New("the audience ID is malformed; use the number that Ads Manager shows for the audience")
	}
	return nil
}

// For returns a client of another audience, which shares c's connections. If the ID is malformed, its calls fail.
func (c *Client) For(audienceID string) *Client {
	other := *c
	other.audienceID = audienceID
	return &other
}

// Close drops idle connections. The client stays usable.
func (c *Client) Close() { c.graph.endpoint.Close() }

// Add adds up to [MaxBatch] digests, as [hashing.Audiences] makes them. Any may be a
// [hashing.PhoneKey], which gets a row of its own. It makes no request for none, nor if one is malformed.
func (c *Client) Add(ctx context.Context, digests []string) (Result, error) {
	return c.call(ctx, http.MethodPost, c.addLayout, digests)
}

// Remove is the reverse of [Client.Add], with the same limits.
func (c *Client) Remove(ctx context.Context, digests []string) (Result, error) {
	return c.call(ctx, http.MethodDelete, keysOnly, digests)
}

func (c *Client) call(ctx context.Context, method string, layout *layout, digests []string) (Result, error) {
	if err := checkRows(digests); err != nil || len(digests) == 0 {
		return Result{}, err
	}
	if err := checkAudienceID(c.audienceID); err != nil {
		return Result{}, &fbapi.Error{Class: fbapi.Setup, Reason: err.Error()}
	}
	form := wire.NewForm()
	defer form.Release()
	layout.write(form, digests)
	response, err := c.graph.send(ctx, method, c.audienceID+"/users", nil, form)
	if err != nil {
		return Result{}, err
	}
	return readReply(response, method == http.MethodPost, digests)
}

// checkRows matters twice over: Meta would not name a bad row, and a plain
// address passed by mistake must not be sent.
func checkRows(digests []string) error {
	if len(digests) > MaxBatch {
		return &fbapi.Error{Class: fbapi.BadData, Reason: fmt.Sprintf("%d rows are too many for one call; send at most %d", len(digests), MaxBatch)}
	}
	for i, key := range digests {
		if digest, _ := hashing.CutPhoneKey(key); !hashing.Audiences.Valid(digest) {
			return &fbapi.Error{Class: fbapi.BadData, Reason: fmt.Sprintf("row %d of %d is not a lower-case SHA-256 digest; make it with package hashing", i+1, len(digests))}
		}
	}
	return nil
}
