package rules

import (
	"slices"
	"testing"
)

// Its repeat can fail, and the person is then no longer known to be removed.
func TestFormerAddressStaysListedWhileItsRemovalIsToBeRepeated(t *testing.T) {
	for _, inDoubt := range []bool{false, true} {
		d := newDirectory()
		d.apply(step("1 joins x", 0))
		if inDoubt {
			d.Takeover = Takeover{Ticket: d.Tickets, Until: d.clock + 100}
		}
		d.apply(step("1 y", 1))
		d.Settle("x", d.Address("x").In(0).Ticket, Confirmed, d.clock, d.clock)
		d.apply(step("1 z", 2))
		if earlier := d.Address("z").Earlier; slices.Contains(earlier, "x") != inDoubt {
			t.Errorf("in doubt: %t; the last address lists %v", inDoubt, earlier)
		}
	}
}
