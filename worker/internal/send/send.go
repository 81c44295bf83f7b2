// Package send makes the calls that a dispatch table asks for.
package send

import (
	"context"
	"errors"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/destination"
	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/observe"
)

// Sender is what all calls to one destination share.
type Sender struct {
	Destination destination.Destination
	Timeout     time.Duration
	Telemetry   *observe.Telemetry
}

// Reply is a call that has ended.
type Reply[T any] struct {
	Call   *batch.Call[T]
	Batch  *observe.Batch // the receiver ends it
	result batch.Result
	err    error
}

// Do makes the call. It may run beside the table's goroutine.
func Do[T any](ctx context.Context, s *Sender, call *batch.Call[T]) Reply[T] {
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
	reply := Reply[T]{Call: call, Batch: s.Telemetry.StartBatch(ctx, call.Op, topic, len(accounts), sampled)}
	reply.result, reply.err = reply.Batch.Call(ctx, func(ctx context.Context) (batch.Result, int, error) {
		ctx, cancel := context.WithTimeout(ctx, s.Timeout)
		defer cancel()
		r, err := s.Destination.Send(ctx, call.Op, accounts)
		if err != nil {
			return failure(err), 0, err
		}
		return batch.Result{Missing: r.Missing, Short: r.Short, Rejected: r.Rejected, Wait: r.Wait}, r.Unverified, nil
	})
	return reply
}

func failure(err error) batch.Result {
	if apiErr, ok := errors.AsType[*fbapi.Error](err); ok {
		return batch.Result{Failed: true, Class: apiErr.Class, Wait: apiErr.RetryAfter}
	}
	return batch.Result{Failed: true, Class: fbapi.Transient}
}

// Receiver applies replies to a table, and reports its outages.
type Receiver[T any] struct {
	Table    *batch.Table[T]
	Pacer    *batch.Pacer
	Outcomes *observe.Outcomes
	// Outage lasts as long as the pacer, and Refusals as long as the table.
	Outage, Refusals *observe.Pause
}

// Apply must run on the table's goroutine.
func (r *Receiver[T]) Apply(reply Reply[T], now time.Time) {
	r.Outcomes.Apply(reply.Batch, func() { r.Table.Complete(reply.Call, reply.result, now) })
	ctx := reply.Batch.Context(context.Background())
	refused := reply.err != nil && reply.result.Class == fbapi.BadData

	if !r.Pacer.Failing() {
		r.Outage.Clear()
	} else if reply.err != nil && !refused {
		r.Outage.Set(ctx, reply.result.Class.String(), reply.err.Error())
	}
	if !r.Table.AllRefused() {
		r.Refusals.Clear()
	} else if refused {
		r.Refusals.Set(ctx, fbapi.BadData.String(), "every call is refused, which points to a setting: "+reply.err.Error())
	} else if reply.result.Short {
		r.Refusals.Set(ctx, fbapi.BadData.String(), "every call is answered with fewer rows received than were sent")
	}
}
