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
	outages [2]pauses // by operation
}

// pauses has one for each audience.
type pauses map[batch.Audience]*observe.Pause

func (p pauses) of(a batch.Audience, t *observe.Telemetry) *observe.Pause {
	if p[a] == nil {
		p[a] = t.Pauses.NewFor(a.Name)
	}
	return p[a]
}

func (p pauses) drop() {
	for _, pause := range p {
		pause.Drop()
	}
}

// NewPacing returns a pacing with no outage.
func NewPacing(cfg batch.PacerConfig) Pacing { return Pacing{batch.NewPacer(cfg), [2]pauses{{}, {}}} }

// Close stops reporting the outages.
func (p Pacing) Close() {
	for _, outages := range p.outages {
		outages.drop()
	}
}

// reportPauses says what holds its table's calls up after one has ended.
func (l *Loop[T]) reportPauses(call *batch.Call[T], a answer) {
	ctx, table := a.trace.Context(context.Background()), call.Table
	refused := a.err != nil && a.result.Class == fbapi.BadData
	for op, outages := range l.Pacing.outages {
		outage := outages.of(table.Audience, l.Sender.Telemetry)
		if !table.Failing(event.Op(op)) {
			outage.Clear()
		} else if event.Op(op) == call.Op && a.err != nil && !refused {
			outage.Set(ctx, a.result.Class.String(), call.Op.String()+": "+a.err.Error())
		}
	}
	refusals := l.refusals.of(table.Audience, l.Sender.Telemetry)
	if !table.AllFailing() {
		refusals.Clear()
	} else if refused {
		refusals.Set(ctx, fbapi.BadData.String(), "every call is refused, which points to a setting: "+a.err.Error())
	} else if a.result.Short {
		refusals.Set(ctx, fbapi.BadData.String(), "every call is answered with fewer rows received than were sent")
	}
}
