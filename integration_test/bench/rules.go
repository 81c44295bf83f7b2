package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// changeRule keeps an audience of the fifth of the accounts that are on the plan pro, and then widens its
// rule to another fifth. It measures the plan, the change with a removal in its midst, and the report.
func (b *bench) changeRule(accounts int) error {
	path := filepath.Join(b.dir, "rule.yaml")
	setRule := func(when string) error {
		return os.WriteFile(path, fmt.Appendf(nil, "traits: [plan, country]\naudiences:\n- {name: paying, id: 2, when: '%s'}\n", when), 0o600)
	}
	var removed atomic.Bool
	l := load{
		backlog: backlog{events: accounts, partitions: 6, shape: segmented}, scheme: hashing.Audiences,
		settings: []string{"DIRECTORY=true", "AUDIENCE_ID=", "AUDIENCES=" + path, "MAX_IN_FLIGHT=8"},
		faults:   fbsim.Faults{After: func(op fbsim.Op, _ []string) { removed.CompareAndSwap(false, op == fbsim.Unregister) }},
	}
	if err := setRule(`.plan == "pro"`); err != nil {
		return err
	}
	return b.try(l, func(t *trial) error {
		delete(b.made, l.backlog)
		c, err := t.startUntil(func(*child) bool { return t.arrived.atLeast(accounts / 5) }, t.command(worker)...)
		if err == nil {
			_, err = c.stop()
		}
		if err = cmp.Or(err, setRule(`.plan != "free"`)); err != nil {
			return err
		}
		if err := t.measure(fmt.Sprintf(`"add": %d,`, accounts/5), "audiences", "plan", "--json"); err != nil {
			return err
		}
		if err := t.resort(&removed); err != nil {
			return err
		}
		return t.measure(`"listed": 1,`, "report", "--format=json")
	})
}

// measure runs a command, whose output must hold a text.
func (t *trial) measure(want string, args ...string) error {
	start := time.Now()
	c, err := t.start(append([]string{t.binary}, args...)...)
	if err != nil {
		return err
	}
	u, err := c.wait()
	if err == nil && !strings.Contains(c.output(), want) {
		err = fmt.Errorf("the output of %v lacks %s:\n%s", args, want, c.output())
	}
	if err == nil {
		fmt.Printf("  %s: %.1f s, %s\n", strings.Join(args, " "), time.Since(start).Seconds(), u)
	}
	return err
}

// resort has user 0, whose plan is free, leave once the worker has begun.
func (t *trial) resort(removed *atomic.Bool) error {
	sorted := func(c *child) bool { return strings.Contains(c.output(), "every address is sorted") }
	start := time.Now()
	c, err := t.startUntil((*child).ownsLanes, t.command(worker)...)
	if err != nil {
		return err
	}
	left := time.Now()
	err = cmp.Or(t.kafka.ProduceSync(t.ctx, deactivationByID(t.topics, 0)).FirstErr(), c.await(removed.Load))
	removal := time.Since(left)
	if err == nil && sorted(c) {
		err = errors.New("the change was over before the removal")
	}
	rows := 2*t.backlog.events/5 + 1
	if err == nil {
		err = c.await(func() bool { return sorted(c) && t.arrived.atLeast(rows) })
	}
	took := time.Since(start)
	u, stopErr := c.stop()
	if got := t.sim.Stats().Rows; err == nil && got != rows {
		err = fmt.Errorf("%d rows arrived, and not %d", got, rows)
	}
	if err = cmp.Or(err, stopErr); err == nil {
		fmt.Printf("  the change: %.1f s, %s; a removal meanwhile: %.1f s\n", took.Seconds(), u, removal.Seconds())
	}
	return err
}
