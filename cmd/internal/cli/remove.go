package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/backfill"
	"connectsync/cmd/internal/export"
	"connectsync/cmd/internal/settings"
	"connectsync/worker"
)

// maxPeople bounds what remove holds in memory.
const maxPeople = 100_000

func (a *app) removeCommand() *cobra.Command {
	var ids []string
	var undo bool
	cmd := &cobra.Command{
		Use:   "remove [ADDRESS | NUMBER]...",
		Short: "Remove people now, and keep them out whatever events follow",
		Long: `Have the running worker remove people, named by address, by phone number, by the hash
of either or by user ID. Their accounts, and all that those hold or later take, stay out
until --undo. Without arguments it reads them from standard input, and --id - reads IDs.

It waits for Facebook's confirmation, and exits 0 only then. It exits 3 if a call
was given up, or if the directory knows no address for an ID.`,
		Example: `  connectsync remove mary@example.com
  connectsync remove --id 42 --id 43
  connectsync remove < erasure-requests.txt
  connectsync remove --undo mary@example.com`,
		Annotations: uses(settings.Kafka, settings.Destination),
		RunE: a.withWorker(throughDirectory, func(cmd *cobra.Command, args []string, in *instance) error {
			named, err := a.readPeople(cmd.Context(), in, args, ids)
			if err != nil {
				return usage(fmt.Errorf("%w\nnothing was changed", err))
			}
			return a.remove(cmd.Context(), in, named, undo)
		}),
	}
	cmd.Flags().StringArrayVar(&ids, "id", nil, "a user ID, or - for a list of them on standard input; may be repeated")
	cmd.Flags().BoolVar(&undo, "undo", false, "lift earlier removals, so that events decide again")
	return cmd
}

// namedPeople is people, and where each was named, for messages that must not quote them.
type namedPeople struct {
	people []worker.Person
	places []string
}

func (a *app) readPeople(ctx context.Context, in *instance, addresses, ids []string) (named namedPeople, err error) {
	add := func(place, text string, isID bool) (err error) {
		var p worker.Person
		switch text = strings.TrimSpace(text); {
		case len(named.people) == maxPeople:
			err = fmt.Errorf("remove takes at most %d people at a time", maxPeople)
		case !isID:
			p.Hash, err = in.keyOf(text)
		case text == "":
			err = errors.New("the ID is empty")
		default:
			p.UserID = text
		}
		named.people, named.places = append(named.people, p), append(named.places, place)
		if err != nil {
			return fmt.Errorf("%s: %w", place, err)
		}
		return nil
	}
	addLines := func(isID bool) error {
		for line, err := range export.Lines(export.Interruptible(ctx, a.Stdin)) {
			if err == nil {
				err = add(fmt.Sprint("line ", line.Number), line.Text, isID)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	if len(addresses)+len(ids) == 0 {
		addresses = []string{"-"}
	}
	for i, text := range slices.Concat(addresses, ids) {
		switch isID := i >= len(addresses); {
		case text == "-":
			err = addLines(isID)
		case isID:
			err = add(fmt.Sprint("--id flag ", i+1-len(addresses)), text, true)
		default:
			err = add(fmt.Sprint("argument ", i+1), text, false)
		}
		if err != nil {
			return named, err
		}
	}
	if len(named.people) == 0 {
		return named, errors.New("the input is empty")
	}
	return named, nil
}

func (a *app) remove(ctx context.Context, in *instance, named namedPeople, undo bool) error {
	var confirmed, failed int
	slow := time.AfterFunc(10*time.Second, func() {
		a.notef("Still waiting for the confirmation; `connectsync status` shows any pause. If you interrupt this, the worker goes on.")
	})
	err := in.Remove(ctx, worker.Removal{People: named.people, Undo: undo, Done: func(i int, r worker.RemovalResult) {
		if r.Failure == "" && r.Calls == 0 && !undo {
			r.Failure = "the account is barred, but the directory knows no address for it, so nothing was removed: check the ID, or give the address"
		}
		if r.Failure == "" {
			confirmed++
		} else if failed++; failed <= backfill.MaxListed {
			a.notef("%s: %s", named.places[i], r.Failure)
		}
	}})
	slow.Stop()
	switch {
	case err != nil && ctx.Err() != nil:
		return errors.New("interrupted before every call was confirmed: run the same command again, or ask `connectsync explain`")
	case err != nil:
		return err
	case confirmed == 0:
		a.summarise(false, fmt.Sprintf("0 of %d confirmed", len(named.people)))
	case undo:
		a.summarise(false, fmt.Sprintf("%d of %d no longer kept out; whoever has an active account is registered again", confirmed, len(named.people)))
	default:
		a.summarise(false, fmt.Sprintf("%d of %d removed and kept out; Facebook has confirmed that it received the removals", confirmed, len(named.people)))
	}
	if failed > 0 {
		return exitError{fmt.Errorf("%d were not confirmed", failed), exitPartial}
	}
	return nil
}
