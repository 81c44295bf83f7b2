package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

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
	var r worker.Removal
	cmd := &cobra.Command{
		Use:   "remove [ADDRESS | NUMBER]...",
		Short: "Remove people now, and keep them out whatever events follow",
		Long: `Have the running worker remove people, named by address, by phone number, by the hash
of either or by user ID. Their accounts, and all that those hold or later take, stay out
until --undo. Without arguments it reads them from standard input, and --id - reads IDs.

It waits for Facebook's confirmation, and exits 0 only then. It exits 3 if a call
was given up, or if the directory knows no address for an ID.`,
		Example: `  connectsync remove --reason DSR-1042 mary@example.com
  connectsync remove --id 42 --id 43
  connectsync remove < erasure-requests.txt
  connectsync remove --undo mary@example.com`,
		Annotations: uses("id reason undo dry-run json"+siteFlags, settings.Kafka, settings.Destination),
		RunE: a.withWorker(throughDirectory, func(cmd *cobra.Command, args []string, in *instance) error {
			named, err := a.readPeople(cmd.Context(), in, args, ids)
			if err = cmp.Or(err, r.Validate()); err != nil {
				return usage(fmt.Errorf("%w\nnothing was changed", err))
			}
			return a.remove(cmd.Context(), in, named, r)
		}),
	}
	cmd.Flags().StringArrayVar(&ids, "id", nil, "a user ID, or - for a list of them on standard input; may be repeated")
	cmd.Flags().BoolVar(&r.Undo, "undo", false, "lift earlier removals, so that events decide again")
	cmd.Flags().StringVar(&r.Reason, "reason", "", "a ticket's number or the like, for the report")
	return a.changing(cmd)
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

// removalResult counts people. Notes has a line for each who is not simply confirmed.
type removalResult struct {
	People    int `json:"people"`
	Confirmed int `json:"confirmed"`
	Failed    int `json:"failed"`
	// Unknown are confirmed too. NotBarred are those for whom an undo had nothing to do.
	Unknown   int      `json:"unknown"`
	NotBarred int      `json:"not_barred"`
	Notes     []string `json:"notes"`
}

func (n *removalResult) add(r worker.RemovalResult, undo bool) (note string) {
	switch {
	case r.Failure != "":
		n.Failed++
		return r.Failure
	case undo && r.Stranger:
		n.NotBarred++
		return "was not barred, so there was nothing to undo: check for a typing mistake"
	case !undo && r.Calls == 0:
		n.Failed++
		return "the account is barred, but the directory knows no address for it, so nothing was removed: check the ID, or give the address"
	case r.Stranger:
		n.Unknown++
		note = "the directory never knew anyone with this address or number; it is removed and barred all the same, but check for a typing mistake"
	}
	n.Confirmed++
	return note
}

func (n *removalResult) text(r *worker.Removal) string {
	what := "removed and kept out; Facebook has confirmed that it received the removals"
	switch {
	case r.Undo && r.DryRun:
		what = "would no longer be kept out"
	case r.Undo:
		what = "no longer kept out; whoever has an active account is registered again"
	case r.DryRun:
		what = "would be removed and kept out"
	case n.Confirmed == 0:
		what = "confirmed"
	}
	if n.Unknown > 0 {
		what += fmt.Sprintf("; the directory never knew %d of them", n.Unknown)
	}
	return fmt.Sprintf("%d of %d %s.\n", n.Confirmed, n.People, what)
}

func (a *app) remove(ctx context.Context, in *instance, named namedPeople, r worker.Removal) error {
	n := removalResult{People: len(named.people), Notes: []string{}}
	r.People, r.DryRun, r.Done = named.people, a.dryRun, func(i int, result worker.RemovalResult) {
		if note := n.add(result, r.Undo); note != "" {
			if n.Notes = append(n.Notes, named.places[i]+": "+note); len(n.Notes) <= backfill.MaxListed {
				a.notef("%s", n.Notes[len(n.Notes)-1])
			}
		}
	}
	stop := a.sayWhyWaiting(ctx, in)
	err := in.Remove(ctx, r)
	stop()
	switch {
	case err != nil && ctx.Err() != nil:
		return errors.New("interrupted before every call was confirmed: run the same command again, or ask `connectsync explain`")
	case err != nil:
		return err
	}
	text := n.text(&r)
	if r.DryRun {
		n.Confirmed = 0
	}
	if err := finish(a, n, text); err != nil || n.Failed == 0 {
		return err
	}
	return exitError{fmt.Errorf("%d were not confirmed", n.Failed), exitPartial}
}
