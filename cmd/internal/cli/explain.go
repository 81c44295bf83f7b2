package cli

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
	"connectsync/hashing"
	"connectsync/worker"
)

func (a *app) explainCommand() *cobra.Command {
	var p worker.Person
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "explain [ADDRESS | NUMBER]",
		Short: "Show whether one person is registered or removed, and why",
		Long: `Show one person's state and its cause, from the directory. Name them by address,
by phone number, by the hash of either or by user ID. It changes nothing, needs no
running worker, and exits 0 whatever the state.`,
		Example:     "  connectsync explain mary@example.com\n  connectsync explain --id 42 --json",
		Args:        cobra.MaximumNArgs(1),
		Annotations: uses("id json"+siteFlags, settings.Kafka, settings.Destination),
		RunE: a.withWorker(throughDirectory, func(cmd *cobra.Command, args []string, in *instance) (err error) {
			if p.UserID = strings.TrimSpace(p.UserID); len(args) == 0 && p.UserID == "" {
				return usage(errors.New("name a person: give an address, its hash or --id"))
			} else if len(args) > 0 {
				if p.Hash, err = in.keyOf(args[0]); err != nil {
					return usage(fmt.Errorf("the argument is neither an address, a number nor a hash (%w); for a user ID, use --id", err))
				}
			}
			e, err := in.Explain(cmd.Context(), p, a.progress())
			if err != nil {
				return err
			}
			report := explanationReport{e, confirmedMeans}
			return writeResult(a.Stdout, asJSON, report, explanationText(&e))
		}),
	}
	cmd.Flags().StringVar(&p.UserID, "id", "", "the person's user ID")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

type explanationReport struct {
	worker.Explanation
	Note string `json:"note"`
}

const confirmedMeans = `"Confirmed" means that Facebook answered that it had received the call. It reports nothing more about one person.`

func explanationText(e *worker.Explanation) string {
	t := newTable("State", string(e.State))
	if e.Hash != "" {
		t.row(titleOf(e.Hash), e.Hash+" (its hash)")
	}
	if other := e.OtherKey; other != nil {
		t.row(titleOf(other.Hash), fmt.Sprintf("%s (%s)", other.Hash, other.State))
	}
	for _, other := range e.OtherAddresses {
		if e.OtherKey == nil || other != *e.OtherKey {
			t.row("Other "+strings.ToLower(titleOf(other.Hash)), fmt.Sprintf("%s (%s)", other.Hash, other.State))
		}
	}
	t.row("Destination", e.Destination)
	if e.Account != "" {
		t.row("Account", e.Account)
	}
	if e.Reason != "" {
		t.row("Reason", e.Reason)
	}
	if e.Consent != "" {
		t.row("Consent", e.Consent)
	}
	for _, name := range slices.Sorted(maps.Keys(e.Traits)) {
		t.row("Trait "+name, string(e.Traits[name]))
	}
	if c := e.Cause; c != nil {
		t.row("Cause", fmt.Sprintf("%s at %s", c.Type, moment(c.Time)))
		if c.Topic != "" {
			t.row("Record", fmt.Sprintf("topic %s, partition %d, offset %d", c.Topic, c.Partition, c.Offset))
		}
		if c.TraceID != "" {
			t.row("Trace", c.TraceID)
		}
	}
	if !e.ConfirmedAt.IsZero() {
		t.row("Confirmed", moment(e.ConfirmedAt))
	}
	if e.Holders > 0 && !e.Barred && e.Operation == "register" {
		t.row("Kept in by", describeHolders(e))
	}
	if r := e.Repeat; r != nil {
		t.row("Repeated", fmt.Sprintf("next at %s, and until %s", moment(r.Next), moment(r.Until)))
	}
	if r := e.Retry; r != nil {
		t.row("Retry", fmt.Sprintf("due at %s; attempts so far: %d", moment(r.Due), r.Attempts))
	}
	for _, d := range e.DeadLetters {
		t.row("Dead letter", fmt.Sprintf("%s, %s: %s", d.ID, d.Reason, d.Detail))
	}
	return strings.Join(summarisePerson(e), "\n") + "\n\n" + t.String() + membershipsText(e.Audiences)
}

func titleOf(key string) string {
	if hashing.IsPhoneKey(key) {
		return "Number"
	}
	return "Address"
}

func membershipsText(all []worker.Membership) string {
	if len(all) == 0 {
		return ""
	}
	t := newTable("AUDIENCE", "STATE", "WHY")
	for _, m := range all {
		state := string(m.State)
		if m.State == worker.Unknown {
			state = "never sent"
		}
		t.row(m.Name, state, m.Reason)
	}
	return "\n" + t.String()
}

func describeHolders(e *worker.Explanation) string {
	holder := "an account with no stored ID"
	if e.HeldBy != "" {
		holder = "account " + e.HeldBy
	}
	if e.Holders > 1 {
		holder += fmt.Sprintf(", and %d more", e.Holders-1)
	}
	return holder
}

// summarisePerson gives the answer in sentences that can be passed on.
func summarisePerson(e *worker.Explanation) (lines []string) {
	key := strings.ToLower(titleOf(e.Hash))
	noun := strings.NewReplacer("his address", "his "+key, "same address", "same "+key)
	say := func(holds bool, format string, args ...any) {
		if holds {
			lines = append(lines, noun.Replace(fmt.Sprintf(format, args...)))
		}
	}
	call := map[string]string{"register": "registration", "unregister": "removal"}[e.Operation]
	if len(e.OtherAddresses) > 0 {
		say(true, "Another %s of this person's may still be registered: its removal is not confirmed.", strings.ToLower(titleOf(e.OtherAddresses[0].Hash)))
	}
	if other := e.OtherKey; other != nil {
		say(other.State == worker.Registered && e.AddressState != worker.Registered, "The account's %s is registered.", strings.ToLower(titleOf(other.Hash)))
	}
	say(e.AddressState == worker.Removed, "This address is removed. Facebook confirmed its removal at %s.", moment(e.ConfirmedAt))
	say(e.AddressState == worker.Registered, "This address is registered.")
	say(e.AddressState == worker.Registered && e.Account == "inactive", "This account has left, but another active account holds the same address.")
	say(e.AddressState == worker.Pending, "This address's %s is still to be confirmed.", call)
	say(e.AddressState == worker.DeadLettered, "This address's %s was given up, and is a dead letter.", call)
	say(e.AddressState == worker.Unknown && e.Holders > 0, "This address belongs in no audience, and the worker has never sent it.")
	say(e.Withdrawn, "Consent was withdrawn, so this address stays out of every audience until it is given again.")
	say(e.Resorting, "The worker is still working out a change of the rules, which could change this.")
	say(e.Cause == nil && e.Holders == 0 && e.AddressState != worker.Pending, "The directory knows no address for this person. One that was sent before the directory knew of it may still be registered, and one that was removed long ago is forgotten.")
	say(e.Repeat != nil, "A worker vanished while it may have had the opposite call under way, so this %s is repeated for a while.", call)
	say(e.Barred, "This person was removed by hand, and no event registers them again.")
	say(len(e.DeadLetters) > 0 && (e.Cause == nil || e.State != worker.DeadLettered), "A dead letter names this person, and may be an event that was not acted on.")
	say(e.UnreadEvents > 0, "The worker has yet to read %d events, which could change this.", e.UnreadEvents)
	say(!e.ConfirmedAt.IsZero(), "%s", confirmedMeans)
	return lines
}
