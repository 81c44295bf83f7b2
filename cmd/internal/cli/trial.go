package cli

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/hashing"
	"connectsync/hashing/phone"
)

const trialPlan = "create a scratch audience, add and remove three made-up addresses and three made-up phone numbers, and delete it"

func (a *app) trialCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trial",
		Short: "Make a round trip on a scratch audience, and say where Meta differs from what the worker assumes",
		Long: "After asking, " + trialPlan + `.
It touches no other audience, and its output holds no secret, so it can go into
a bug report. It exits 3 if an assumption does not hold.`,
		Example: "  connectsync audiences trial --ad-account act_1234567890",
		Args:    cobra.NoArgs,
	}
	cmd.Flags().BoolVar(&a.yes, "yes", false, "do not ask")
	return a.onAdAccount(a.changing(cmd), "yes dry-run", func(ctx context.Context, account adAccount, _ []string) error {
		t := &trial{account: account, Version: a.Version, Name: "connectsync trial " + rand.Text()[:10], Assumptions: []assumption{}}
		if a.dryRun {
			return finish(a, t, "it would "+trialPlan+".")
		}
		if !a.yes {
			if err := a.ask(ctx, fmt.Sprintf("In ad account %s, %s?", printable(account.id), trialPlan)); err != nil {
				return err
			}
		}
		err := t.run(ctx)
		if ctx.Err() != nil {
			err = errors.Join(errors.New("interrupted"), err)
		}
		if err = errors.Join(err, finish(a, t, t.text())); err == nil && slices.ContainsFunc(t.Assumptions, func(s assumption) bool { return !s.Held }) {
			return exitError{errors.New("Meta differs from what the worker assumes: please report this output"), exitPartial} //nolint:staticcheck // it starts with a name
		}
		return err
	})
}

// trial is a round trip, and what it has shown.
type trial struct {
	account     adAccount
	Version     string       `json:"version"`
	Name        string       `json:"audience_name"`
	Assumptions []assumption `json:"assumptions"`
}

type assumption struct {
	Text   string `json:"assumption"`
	Held   bool   `json:"held"`
	Detail string `json:"detail,omitempty"`
}

// assume notes whether something held, which it did if err is nil. No error of the clients quotes Meta or a secret.
func (t *trial) assume(text string, err error) {
	s := assumption{Text: text, Held: err == nil}
	if err != nil {
		s.Detail = err.Error()
	}
	t.Assumptions = append(t.Assumptions, s)
}

// run returns an error if the scratch audience may be left behind.
func (t *trial) run(ctx context.Context) error {
	// An interruption must neither hide what was created, nor keep it from being deleted.
	lasting, manager := context.WithoutCancel(ctx), t.account.manager
	leftBehind := fmt.Errorf("the scratch audience may be left behind: look for %q in Ads Manager, and delete it", t.Name)
	id, err := t.account.create(lasting, audiences.NewList{Name: t.Name, Description: "Made-up people only; safe to delete", Source: listSources[0]})
	t.assume("creating a customer list returns its ID", err)
	if failure, ok := errors.AsType[*fbapi.Error](err); ok && failure.Class == fbapi.Transient {
		return leftBehind
	} else if err != nil {
		return nil
	}
	list, err := manager.Audience(lasting, id)
	if err == nil && list.Name != t.Name {
		t.assume("that ID is the new list's", errors.New("it has another name, so it was left alone"))
		return leftBehind
	}
	if err == nil && len(list.Faults()) > 0 {
		err = errors.New(list.Faults()[0])
	}
	t.assume("a new list can be read, and is one that the worker may change", err)
	if err == nil && list.VersionWarning != "" {
		t.assume("the API's version is current", errors.New(list.VersionWarning))
	}
	t.sendPeople(ctx, id)

	for try := range 3 {
		time.Sleep(time.Duration(try) * time.Second)
		if err = manager.Delete(lasting, id); err == nil {
			break
		}
	}
	if t.assume("a list can be deleted", err); err != nil {
		return leftBehind
	}
	return nil
}

func (t *trial) sendPeople(ctx context.Context, id string) {
	cfg := t.account.config
	cfg.AudienceID = id
	client, err := audiences.New(cfg)
	if err != nil {
		t.assume("the ID can be used in a call", err)
		return
	}
	defer client.Close()
	var addresses, numbers []string
	for i := range 3 { // the domain and the numbers are reserved for fiction
		address, _ := hashing.Audiences.Hash(fmt.Sprintf("connectsync-trial-%d@example.com", i))
		number, _ := phone.Region{}.Key(fmt.Sprintf("+1202555010%d", i))
		addresses, numbers = append(addresses, address), append(numbers, number)
	}
	for _, step := range []struct {
		what string
		call func(context.Context, []string) (audiences.Result, error)
		keys []string
	}{
		{"an addition by address", client.Add, addresses},
		{"an addition by phone number", client.Add, numbers},
		{"a repeated addition, by both in one call", client.Add, slices.Concat(addresses, numbers)},
		{"a removal by address", client.Remove, addresses},
		{"a removal by phone number", client.Remove, numbers},
		{"a removal of people who are not in the list", client.Remove, slices.Concat(addresses, numbers)},
	} {
		result, err := step.call(ctx, step.keys)
		if ctx.Err() != nil {
			return
		}
		if err == nil && (result.Received != len(step.keys) || result.Invalid > 0) {
			err = fmt.Errorf("of %d rows, Meta counted %d as received and %d as invalid", len(step.keys), result.Received, result.Invalid)
		}
		t.assume(step.what+" is accepted, with every row received and none invalid", err)
	}
}

func (t *trial) text() string {
	table := newTable("RESULT", "ASSUMPTION", "DETAIL")
	for _, s := range t.Assumptions {
		table.row(map[bool]string{true: "held", false: "NOT HELD"}[s.Held], s.Text, s.Detail)
	}
	return fmt.Sprintf("connectsync %s\n%s\nMeta does not list an audience's members, so this shows what it answers, and not whom it matches.\n", t.Version, table)
}
