package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
)

// directory delivers a backlog with the directory on, runs the commands that
// read it, has other workers take it over, and has some of the users leave.
func (b *bench) directory(accounts int) error {
	export, err := b.export(accounts)
	if err != nil {
		return err
	}
	return b.try(load{backlog: backlog{events: accounts, partitions: 6}, settings: withDirectory}, func(t *trial) error {
		r, err := t.deliver(nil)
		if err != nil {
			return err
		}
		cache, err := sizeOf(t.disk())
		if err != nil {
			return err
		}
		topic, err := b.topicSize(t.group + ".directory")
		if err != nil {
			return err
		}
		fmt.Printf("  %d signups: %s; for each, %d bytes of cache and %d in Kafka before compaction\n",
			accounts, describeUsage(r), cache/int64(accounts), topic/int64(accounts))

		for _, args := range [][]string{{"explain", address(1)}, {"explain", "--id=1"}, {"audit", export}} {
			start := time.Now()
			u, err := t.toEnd(append([]string{b.binary}, args...)...)
			if err != nil {
				return err
			}
			fmt.Printf("  %s %s: %.1f s, %s\n", args[0], filepath.Base(args[1]), time.Since(start).Seconds(), u)
		}
		if err := t.takeOver(); err != nil {
			return err
		}
		return t.leave(100_000)
	})
}

// takeOver starts a worker on the trial's disk and a standby on an empty one, and stops the first.
func (t *trial) takeOver() error {
	start := time.Now()
	active, err := t.startUntil((*child).ownsLanes, t.command(worker)...)
	if err != nil {
		return err
	}
	fmt.Printf("  restart on its disk: %.1f s\n", time.Since(start).Seconds())

	start = time.Now()
	loaded := func(c *child) bool { return strings.Contains(c.output(), "loaded the directory") }
	standby, err := t.startUntil(loaded, append(t.command(worker), "--state-dir", filepath.Join(t.disk(), "standby"))...)
	rebuild := time.Since(start)
	if err == nil {
		err = standby.await(func() bool { return strings.Contains(standby.output(), "joined the group") })
	}
	if err == nil {
		err = standby.await(func() bool { return active.ownsLanes() != standby.ownsLanes() })
	}
	if err != nil {
		return err
	}
	rebuilt := standby
	if standby.ownsLanes() { // the group may choose either
		active, standby = standby, active
	}
	start = time.Now()
	active.terminate()
	err = standby.await(standby.ownsLanes)
	takeover := time.Since(start)
	_, activeErr := active.wait()
	gone := time.Since(start)
	_, standbyErr := standby.stop()
	if err := errors.Join(err, activeErr, standbyErr); err != nil {
		return err
	}
	fmt.Printf("  rebuild: %.1f s, %s\n  takeover, from SIGTERM: %.1f s; the old worker was gone within %.1f s\n",
		rebuild.Seconds(), rebuilt.usage(), takeover.Seconds(), gone.Seconds())
	return nil
}

// leave measures deactivations that name only an ID, of users from all over the
// backlog. Unlike a signup, each must find its account and its address on the disk.
func (t *trial) leave(users int) error {
	delete(t.made, t.backlog)
	c, err := t.startUntil((*child).ownsLanes, t.command(worker)...)
	if err != nil {
		return err
	}
	before, err := c.cpuOnceIdle()
	if err != nil {
		return err
	}
	want, produced := slices.Clone(t.want), kgo.AbortingFirstErrPromise(t.kafka)
	for i := range users {
		id := i * 7919 % t.backlog.events // a prime, so that none comes twice
		hash, err := t.scheme.Hash(address(id))
		if err != nil {
			return err
		}
		want = append(want, fingerprint(fbsim.Unregister, hash))
		t.kafka.Produce(t.ctx, deactivationByID(t.topics, id), produced.Promise())
	}
	slices.Sort(want)
	if err = produced.Err(); err == nil {
		err = c.await(func() bool { return t.arrived.atLeast(len(want)) })
	}
	after, cpuErr := c.cpu()
	u, stopErr := c.stop()
	if err := errors.Join(err, cpuErr, stopErr, t.arrived.compare(want)); err != nil {
		return err
	}
	fmt.Printf("  %d deactivations by ID: %s, without the start\n", users, usage{after - before, u.peak, u.anonymous})
	return nil
}

func (c *child) ownsLanes() bool { return strings.Contains(c.metrics(), "connectsync_owned_lanes 6\n") }

// removalBehindSignups times one removal at the end of a backlog, from the worker's start.
func (b *bench) removalBehindSignups() error {
	var removed atomic.Bool
	l := load{
		backlog: backlog{events: 300_000, partitions: 1}, settings: []string{"DIRECTORY=true", "MAX_CALLS_PER_SECOND=0.5"},
		faults: fbsim.Faults{After: func(op fbsim.Op, _ []string) { removed.CompareAndSwap(false, op == fbsim.Unregister) }},
	}
	return b.try(l, func(t *trial) error {
		delete(b.made, l.backlog)
		if err := b.kafka.ProduceSync(b.ctx, plainEvent(t.topics, "user.deactivated", 0)).FirstErr(); err != nil {
			return err
		}
		start := time.Now()
		c, err := t.startUntil(func(*child) bool { return removed.Load() }, b.command(worker)...)
		if err != nil {
			return err
		}
		fmt.Printf("  behind 300,000 signups, at a call in two seconds: %.1f s\n", time.Since(start).Seconds())
		_, err = c.stop()
		return err
	})
}

func sizeOf(folder string) (size int64, err error) {
	err = filepath.Walk(folder, func(_ string, info os.FileInfo, err error) error {
		if err == nil {
			size += info.Size()
		}
		return err
	})
	return size, err
}
