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

// Preview returns a destination that calls nothing. It writes a line to out
// for each account that the described destination would have been sent.
func Preview(info Info, out io.Writer) Destination {
	return &preview{info: info, out: out, mu: new(sync.Mutex)}
}

// IsPreview reports whether d was made by [Preview], so that what it is sent has no effect.
func IsPreview(d Destination) bool {
	_, ok := d.(*preview)
	return ok
}

type preview struct {
	info     Info
	mu       *sync.Mutex
	out      io.Writer
	audience string
}

func (p *preview) Info() Info { return p.info }

func (p *preview) For(audienceID string) Destination {
	return &preview{info: p.info, mu: p.mu, out: p.out, audience: audienceID}
}

func (p *preview) Send(_ context.Context, op event.Op, accounts []fbapi.Account) (Reply, error) {
	var lines []byte
	for _, account := range accounts {
		lines = fmt.Appendf(lines, "%s %s", op, account.EmailHash)
		if p.info.Scheme == hashing.Connect && account.AccountID != "" {
			lines = fmt.Appendf(lines, " account_id=%q", account.AccountID)
		}
		if p.info.Scheme == hashing.Connect && account.AccountURL != "" {
			lines = fmt.Appendf(lines, " account_url=%q", account.AccountURL)
		}
		if p.audience != "" {
			lines = fmt.Appendf(lines, " audience=%s", p.audience)
		}
		lines = append(lines, '\n')
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	_, err := p.out.Write(lines)
	return Reply{}, err
}
