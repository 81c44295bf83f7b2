package rules

import "testing"

func TestEachCallHasItsReason(t *testing.T) {
	handled := signup("1", "x")
	handled.History = MaybeHandled
	for _, c := range []struct {
		name      string
		before    DeliveryState
		update    Update
		partition int
		want      reason
	}{
		{"the same signup", Confirmed, signup("1", "x"), 1, noCall},
		{"a replay", Confirmed, request(Resend, "", "x"), 0, askedAgain},
		{"a stranger leaves", Confirmed, deactivation("2", "y"), 1, firstSeen},
		{"the user leaves", Confirmed, deactivation("1", "x"), 1, wantedChanged},
		{"another account takes the address", Confirmed, signup("2", "x"), 1, rowChanged},
		{"an export lists a dead letter", DeadLettered, signup("1", "x"), 0, neverConfirmed},
		{"another worker may have sent it", Confirmed, handled, 1, mayBeMisled},
	} {
		d := newDirectory()
		d.apply(placed(signup("1", "x"), 1, 0, 1))
		d.Address("x").Deliveries[0].State = c.before
		d.apply(placed(c.update, c.partition, 1, 2))
		if got := d.reason(); got != c.want {
			t.Errorf("%s: reason %d, want %d", c.name, got, c.want)
		}
	}

	d := newDirectory()
	d.apply(placed(deactivation("1", "x"), 1, 0, 1))
	d.Address("x").Deliveries[0].State = DeadLettered
	d.apply(placed(deactivation("1", "x"), 1, 1, 2))
	if got := d.reason(); got != leftAgain {
		t.Errorf("a second deactivation after a dead letter: reason %d", got)
	}
}

func (d *directory) reason() reason {
	if len(d.effect.Calls) == 0 {
		return noCall
	}
	return d.effect.Calls[0].why
}
