package send

import (
	"context"

	"connectsync/fbapi"
	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/observe"
)

// Pacing is a pacer and the pause that reports its outage. Both may outlast a loop.
type Pacing struct {
	*batch.Pacer
	outage *observe.Pause
}

// NewPacing returns a pacing with no outage.
func (s *Sender) NewPacing(pacer *batch.Pacer) Pacing {
	return Pacing{pacer, s.Telemetry.Pauses.New()}
}

// Close stops reporting the outage.
func (p Pacing) Close() { p.outage.Drop() }

// reportPauses says what holds calls up after a.
func (l *Loop[T]) reportPauses(a answer) {
	ctx := a.trace.Context(context.Background())
	refused := a.err != nil && a.result.Class == fbapi.BadData
	if !l.Pacing.Failing() {
		l.Pacing.outage.Clear()
	} else if a.err != nil && !refused {
		l.Pacing.outage.Set(ctx, a.result.Class.String(), a.err.Error())
	}
	if !l.Table.AllRefused() {
		l.refusals.Clear()
	} else if refused {
		l.refusals.Set(ctx, fbapi.BadData.String(), "every call is refused, which points to a setting: "+a.err.Error())
	} else if a.result.Short {
		l.refusals.Set(ctx, fbapi.BadData.String(), "every call is answered with fewer rows received than were sent")
	}
}
