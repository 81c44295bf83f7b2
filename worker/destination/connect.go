package destination

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"time"

	"connectsync/fbapi"
	"connectsync/hashing"
	"connectsync/worker/event"
)

// ConnectInfo describes the connect calls of the application with this key.
func ConnectInfo(apiKey string) Info {
	fingerprint := sha256.Sum256([]byte(apiKey))
	return Info{
		Scheme: hashing.Connect, Target: hex.EncodeToString(fingerprint[:8]),
		MaxBatch: fbapi.MaxBatch, BatchWait: time.Second, MaxInFlight: 4,
	}
}

// Connect sends to connect.registerUsers and connect.unregisterUsers.
type Connect struct {
	client *fbapi.Client
	info   Info
}

// NewConnect checks the configuration. It opens no connection.
func NewConnect(cfg fbapi.Config) (*Connect, error) {
	client, err := fbapi.New(cfg)
	if err != nil {
		return nil, err
	}
	return &Connect{client, ConnectInfo(cfg.APIKey)}, nil
}

// Info implements Destination.
func (c *Connect) Info() Info { return c.info }

// Send implements Destination.
func (c *Connect) Send(ctx context.Context, op event.Op, accounts []fbapi.Account) (Reply, error) {
	var result fbapi.Result
	var err error
	if op == event.Register {
		result, err = c.client.RegisterUsers(ctx, accounts)
	} else {
		result, err = c.client.UnregisterUsers(ctx, hashesOf(accounts))
	}
	return Reply{Missing: result.Missing}, err
}

// Close drops idle connections.
func (c *Connect) Close() { c.client.Close() }
