package check

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestSteadyOffset(t *testing.T) {
	const h, s = time.Hour, time.Second
	for _, c := range []struct {
		offsets []time.Duration
		want    time.Duration // zero for none
	}{
		{[]time.Duration{2 * h, 2*h - s, 2*h + s}, 2 * h},
		{[]time.Duration{-30 * s, -30 * s, -31 * s, -29 * s, 0}, -30 * s},
		{[]time.Duration{2 * h, 2 * h}, 0},
		{[]time.Duration{-s, -2 * s, 0}, 0},
		{[]time.Duration{-h, -2 * h, -3 * h, -4 * h}, 0},
	} {
		if got, steady := steadyOffset(c.offsets); steady != (c.want != 0) || steady && got != c.want {
			t.Errorf("%v: got %s, %t", c.offsets, got, steady)
		}
	}
}

func TestARareRemovalIsNamedAmongManyTypes(t *testing.T) {
	topic := &topicSample{missed: map[string]bool{"user.banned": true}, samples: []Sample{{Action: skipped, Reason: "user.banned"}}}
	for i := range 60 {
		topic.samples = append(topic.samples, Sample{Action: skipped, Reason: fmt.Sprint("type", i/2)})
	}
	var r Report
	r.judgeTopic(topic)
	if text := fmt.Sprint(r.Findings); !strings.Contains(text, "removals: user.banned (1)") || !strings.Contains(text, "and 20 more types") {
		t.Error(text)
	}
}
