package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"connectsync/fbapi/fbsim"
)

// directory delivers a backlog with the directory on, asks about one user, and
// has a worker with an empty disk rebuild its cache.
func (b *bench) directory(accounts int) error {
	topic, err := b.backlog(topicSpec{events: accounts, partitions: 6})
	if err != nil {
		return err
	}
	disk := filepath.Join(b.dir, "state")
	t := b.newTrial(topic, fbsim.Faults{}, "CONNECTSYNC_DIRECTORY=true", "CONNECTSYNC_STATE_DIR="+disk)
	r, err := t.deliver(b.worker(), accounts, nil)
	if err != nil {
		return err
	}
	size, err := sizeOf(disk)
	if err = errors.Join(err, os.RemoveAll(disk)); err != nil {
		return err
	}
	fmt.Printf("  %d signups: %s, %d calls, %d bytes of cache for each\n", accounts, r.usage, r.Calls, size/int64(accounts))

	for _, person := range []string{address(1), "--id=1"} {
		start := time.Now()
		u, err := t.toEnd(b.binary, "explain", person)
		if err != nil {
			return err
		}
		fmt.Printf("  explain %s: %.1f s, %s\n", person, time.Since(start).Seconds(), u)
	}

	start := time.Now()
	c, err := t.start(b.worker().command...)
	if err == nil {
		err = c.await(func() bool { return strings.Contains(c.output(), "joined the group") })
	}
	if err != nil {
		return err
	}
	took := time.Since(start)
	u, err := c.stop()
	fmt.Printf("  rebuild: %.1f s, %s\n", took.Seconds(), u)
	return errors.Join(err, os.RemoveAll(disk))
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
