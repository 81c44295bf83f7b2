package send

import (
	"context"

	"connectsync/fbapi"
	"connectsync/worker/event"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/observe"
)

// Pacing is a pacer and the pauses that report its outages. They may outlast a loop.
type Pacing struct {
	*batch.Pacer
	outages [2]*observe.Pause // by operation
}

// NewPacing returns a pacing with no outage.
func (s *Sender) NewPacing(cfg batch.PacerConfig) Pacing {
	return Pacing{batch.NewPacer(cfg), [2]*observe.Pause{s.Telemetry.Pauses.New(), s.Telemetry.Pauses.New()}}
}

// Close stops reporting the outages.
func (p Pacing) Close() {
	for _, outage := range p.outages {
		outage.Drop()
	}
}

// reportPauses says what holds calls up after one of op has ended.
func (l *Loop[T]) reportPauses(op event.Op, a answer) {
	ctx := a.trace.Context(context.Background())
	refused := a.err != nil && a.result.Class == fbapi.BadData
	for other, outage := range l.Pacing.outages {
		if !l.Pacing.Failing(event.Op(other)) {
			outage.Clear()
		} else if event.Op(other) == op && a.err != nil && !refused {
			outage.Set(ctx, a.result.Class.String(), op.String()+": "+a.err.Error())
		}
	}
	if !l.Table.AllFailing() {
		l.refusals.Clear()
	} else if refused {
		l.refusals.Set(ctx, fbapi.BadData.String(), "every call is refused, which points to a setting: "+a.err.Error())
	} else if a.result.Short {
		l.refusals.Set(ctx, fbapi.BadData.String(), "every call is answered with fewer rows received than were sent")
	}
}
