// Package send makes the calls that a table asks for, in the one loop that the
// worker, backfill and replay all run.
package send

import (
	"context"
	"errors"
	"net/http"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/destination"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/observe"
)

// Sender is what all calls to one destination share.
type Sender struct {
	Destination destination.Destination
	Timeout     time.Duration
	Telemetry   *observe.Telemetry
}

// answer is how a call ended.
type answer struct {
	trace  *observe.Batch // the loop ends it
	result batch.Reply
	err    error
}

// do makes the call. It runs beside the table's goroutine.
func do[T any](ctx context.Context, s *Sender, call *batch.Call[T]) answer {
	accounts := make([]fbapi.Account, len(call.Entries))
	var sampled []observe.Sampled
	partition := call.Entries[0].Partition
	topic := partition.Topic()
	for i, e := range call.Entries {
		accounts[i] = fbapi.Account{EmailHash: e.Hash, AccountID: e.AccountID, AccountURL: e.AccountURL}
		if e.Trace != "" {
			sampled = append(sampled, observe.Sampled{Fact: &e.Fact, Attempt: e.Attempts + 1})
		}
		if e.Partition != partition && e.Partition.Topic() != topic {
			topic = ""
		}
	}
	a := answer{trace: s.Telemetry.StartBatch(ctx, call.Op, call.Table.Audience, topic, len(accounts), sampled)}
	a.result, a.err = a.trace.Call(ctx, func(ctx context.Context) (batch.Reply, int, error) {
		ctx, cancel := context.WithTimeout(ctx, s.Timeout)
		defer cancel()
		r, err := destination.For(s.Destination, call.Table.Audience.ID).Send(ctx, call.Op, accounts)
		if err != nil {
			return failure(err), 0, err
		}
		return batch.Reply{Missing: r.Missing, Short: r.Short, Rejected: r.Rejected, Wait: r.Wait, OperationWait: r.OperationWait}, r.Unverified, nil
	})
	return a
}

func failure(err error) batch.Reply {
	apiErr, ok := errors.AsType[*fbapi.Error](err)
	if !ok {
		return batch.Reply{Failed: true, Class: fbapi.Transient, Unanswered: true}
	}
	r := batch.Reply{Failed: true, Class: apiErr.Class, OperationOnly: apiErr.OperationOnly, Unanswered: !answered(apiErr)}
	if r.OperationOnly {
		r.OperationWait = apiErr.RetryAfter
	} else {
		r.Wait = apiErr.RetryAfter
	}
	return r
}

// answered reports whether the API itself refused the call, or the call was never
// made. Any other page may come from a proxy that has passed the call on.
func answered(err *fbapi.Error) bool {
	switch err.HTTPStatus {
	case 0:
		return err.Class != fbapi.Transient
	case http.StatusRequestTimeout, http.StatusBadGateway, http.StatusGatewayTimeout:
		return false
	}
	return err.Code != 0 && err.Code != err.HTTPStatus // some proxies give their status as a code
}
