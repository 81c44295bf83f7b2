package destination

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.opentelemetry.io/otel/trace"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/hashing"
	"connectsync/worker/event"
)

// AudiencesInfo describes the Custom Audience with this ID.
func AudiencesInfo(audienceID string) Info {
	return Info{
		Scheme: hashing.Audiences, Target: audienceID, MaxBatch: audiences.MaxBatch, MaxInFlight: 1,
		// Two methods then make at most 20 part-filled calls in five minutes,
		// which is what the lowest rate tier allows.
		BatchWait: 30 * time.Second, SharedRateLimit: true,
	}
}

// Audiences sends to a Meta Custom Audience.
type Audiences struct {
	client  *audiences.Client
	manager *audiences.Manager
	info    Info

	mu sync.Mutex
	// What is known of the audience's kind, which cannot change.
	audience *audiences.Audience
	askedAt  time.Time

	others sync.Map // of *Audiences, by ID
}

// askAgainAfter spaces out reads of the audience that fail.
const askAgainAfter = 5 * time.Minute

// NewAudiences checks the configuration. It opens no connection.
func NewAudiences(cfg audiences.Config) (*Audiences, error) {
	client, err := audiences.New(cfg)
	if err != nil {
		return nil, err
	}
	manager, err := audiences.NewManager(cfg)
	if err != nil {
		return nil, err
	}
	return &Audiences{client: client, manager: manager, info: AudiencesInfo(cfg.AudienceID)}, nil
}

// Info implements Destination.
func (a *Audiences) Info() Info { return a.info }

// For implements [Several]. The audiences share their connections.
func (a *Audiences) For(audienceID string) Destination {
	other, _ := a.others.LoadOrStore(audienceID, &Audiences{client: a.client.For(audienceID), manager: a.manager, info: AudiencesInfo(audienceID)})
	return other.(*Audiences)
}

// Send implements Destination.
func (a *Audiences) Send(ctx context.Context, op event.Op, accounts []fbapi.Account) (Reply, error) {
	call := a.client.Add
	if op == event.Unregister {
		call = a.client.Remove
	}
	digests := hashesOf(accounts)
	result, err := call(ctx, digests)
	if failure, ok := errors.AsType[*fbapi.Error](err); ok && failure.Class == fbapi.BadData && failure.Code != 0 && op == event.Register {
		return Reply{}, a.explain(ctx, failure)
	} else if err != nil {
		return Reply{}, err
	}
	reply := Reply{Rejected: result.InvalidDigests, Wait: result.Wait, OperationWait: result.OperationWait}
	switch {
	case result.Received < len(digests):
		reply.Missing, reply.Short = digests, true
	case result.Invalid >= len(digests) && op == event.Unregister:
		reply.Rejected = digests // nobody was removed, and that takes no samples to tell
	default:
		reply.Unverified = min(result.Invalid, len(digests)) - len(result.InvalidDigests)
	}
	return reply, nil
}

// explain clears the rows of a refused addition if the audience is of a kind
// that takes none. Meta gives the same code for both.
func (a *Audiences) explain(ctx context.Context, failure *fbapi.Error) *fbapi.Error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.audience == nil && time.Since(a.askedAt) > askAgainAfter {
		a.askedAt = time.Now()
		// The span in ctx describes the addition, not this read.
		if audience, err := a.manager.Audience(trace.ContextWithSpanContext(ctx, trace.SpanContext{}), a.info.Target); err == nil {
			a.audience = &audience
		}
	}
	if a.audience != nil && a.audience.WrongKind() != "" {
		failure.Class, failure.OperationOnly, failure.Reason = fbapi.Setup, true, a.audience.WrongKind()
	}
	return failure
}

// Close drops idle connections.
func (a *Audiences) Close() {
	a.client.Close()
	a.manager.Close()
}
