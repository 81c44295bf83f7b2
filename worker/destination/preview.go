package destination

import (
	"context"
	"fmt"
	"io"
	"sync"

	"connectsync/fbapi"
	"connectsync/hashing"
	"connectsync/worker/event"
)

// Call is what a destination would be sent for one account.
type Call struct {
	Operation  string `json:"operation"`
	Hash       string `json:"hash"`
	AccountID  string `json:"account_id,omitempty"`
	AccountURL string `json:"account_url,omitempty"`
	// Audience is set where a worker has a list of them.
	Audience string `json:"audience,omitempty"`
}

// String returns the call as a line, without its end.
func (c Call) String() string {
	line := c.Operation + " " + c.Hash
	if c.AccountID != "" {
		line += fmt.Sprintf(" account_id=%q", c.AccountID)
	}
	if c.AccountURL != "" {
		line += fmt.Sprintf(" account_url=%q", c.AccountURL)
	}
	if c.Audience != "" {
		line += " audience=" + c.Audience
	}
	return line
}

// Preview returns a destination that calls nothing. It writes a line to out
// for each account that the described destination would have been sent.
func Preview(info Info, out io.Writer) Destination {
	return PreviewTo(info, func(calls []Call) error {
		var lines []byte
		for _, call := range calls {
			lines = fmt.Appendln(lines, call)
		}
		_, err := out.Write(lines)
		return err
	})
}

// PreviewTo is [Preview] for a function, which is given one batch at a time.
func PreviewTo(info Info, show func([]Call) error) Destination {
	return &preview{info: info, show: show, mu: new(sync.Mutex)}
}

// IsPreview reports whether d was made by [Preview] or [PreviewTo], so that what it is sent has no effect.
func IsPreview(d Destination) bool {
	_, ok := d.(*preview)
	return ok
}

type preview struct {
	info     Info
	mu       *sync.Mutex
	show     func([]Call) error
	audience string
}

func (p *preview) Info() Info { return p.info }

func (p *preview) For(audienceID string) Destination {
	return &preview{info: p.info, mu: p.mu, show: p.show, audience: audienceID}
}

func (p *preview) Send(_ context.Context, op event.Op, accounts []fbapi.Account) (Reply, error) {
	calls := make([]Call, len(accounts))
	for i, account := range accounts {
		calls[i] = Call{Operation: op.String(), Hash: account.EmailHash, Audience: p.audience}
		if p.info.Scheme == hashing.Connect {
			calls[i].AccountID, calls[i].AccountURL = account.AccountID, account.AccountURL
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return Reply{}, p.show(calls)
}
