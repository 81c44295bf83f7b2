package destination

import (
	"context"
	"time"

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
	client *audiences.Client
	info   Info
}

// NewAudiences checks the configuration. It opens no connection.
func NewAudiences(cfg audiences.Config) (*Audiences, error) {
	client, err := audiences.New(cfg)
	if err != nil {
		return nil, err
	}
	return &Audiences{client, AudiencesInfo(cfg.AudienceID)}, nil
}

// Info implements Destination.
func (a *Audiences) Info() Info { return a.info }

// Send implements Destination.
func (a *Audiences) Send(ctx context.Context, op event.Op, accounts []fbapi.Account) (Reply, error) {
	call := a.client.Add
	if op == event.Unregister {
		call = a.client.Remove
	}
	digests := hashesOf(accounts)
	result, err := call(ctx, digests)
	if err != nil {
		return Reply{}, err
	}
	reply := Reply{Rejected: result.InvalidDigests, Wait: result.Wait}
	if result.Received+result.Invalid < len(digests) {
		reply.Missing, reply.Short = digests, true
	} else {
		reply.Unverified = min(result.Invalid, len(digests)) - len(result.InvalidDigests)
	}
	return reply, nil
}

// Close drops idle connections.
func (a *Audiences) Close() { a.client.Close() }
