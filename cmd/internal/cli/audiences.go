package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/hashing"
)

func (a *app) sendsToAudience() bool {
	scheme, err := a.settings.Scheme()
	return err == nil && scheme == hashing.Audiences
}

// openManager takes the results of Settings.Graph or Settings.Audience.
func openManager(cfg audiences.Config, err error) (*audiences.Manager, audiences.Config, error) {
	if err != nil {
		return nil, cfg, err
	}
	manager, err := audiences.NewManager(cfg)
	return manager, cfg, settings.URLError(err)
}

func requireVersion(url string) error {
	if !audiences.HasVersion(url) {
		return errors.New("--api-url must end in the Graph API's version, such as /v26.0")
	}
	return nil
}

func describeAudience(a audiences.Audience) string {
	return fmt.Sprintf("%q (%s): %s, status %s, size %s", a.Name, a.ID, audienceKind(a), a.Status, audienceSize(a))
}

func audienceKind(a audiences.Audience) string {
	switch {
	case a.WrongKind() == "":
		return "customer list"
	case a.ValueBased:
		return "value-based"
	}
	return "subtype " + a.Subtype
}

func audienceSize(a audiences.Audience) string {
	switch {
	case a.MinSize < 0:
		return "unknown"
	case a.MaxSize <= a.MinSize:
		return "about " + number(a.MinSize)
	}
	return number(a.MinSize) + " to " + number(a.MaxSize)
}

func (a *app) audiencesCommand() *cobra.Command {
	return parent("audiences", "Plan a change of the rules, list or create customer lists, or try Meta's API",
		a.planCommand(), a.listAudiencesCommand(), a.createAudienceCommand(), a.trialCommand())
}

// adAccount is an ad account that a command works on.
type adAccount struct {
	manager *audiences.Manager
	id      string
	config  audiences.Config
}

// onAdAccount completes a command with what list, create and trial share.
func (a *app) onAdAccount(cmd *cobra.Command, usualFlags string, run func(ctx context.Context, account adAccount, args []string) error) *cobra.Command {
	var id string
	cmd.Flags().StringVar(&id, "ad-account", "", "the ad account's ID (default: the token's only one)")
	cmd.Annotations = uses(usualFlags+" ad-account json config api-url", settings.Destination)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		manager, cfg, err := openManager(a.settings.Graph())
		if err != nil {
			return usage(err)
		}
		defer manager.Close()
		if err := requireVersion(cfg.URL); err != nil {
			return usage(err)
		}
		if id == "" {
			if id, err = onlyAdAccount(cmd.Context(), manager); err != nil {
				return err
			}
		}
		return run(cmd.Context(), adAccount{manager, id, cfg}, args)
	}
	return cmd
}

func onlyAdAccount(ctx context.Context, manager *audiences.Manager) (id string, err error) {
	accounts, err := manager.AdAccounts(ctx)
	switch {
	case err != nil:
		return "", err
	case len(accounts) == 0:
		return "", errors.New("the token reaches no ad account; give its user access to one in Business Manager")
	case len(accounts) == 1:
		return accounts[0].ID, nil
	}
	t := newTable("AD ACCOUNT", "NAME")
	for _, account := range accounts {
		t.row(account.ID, account.Name)
	}
	return "", usage(fmt.Errorf("the token reaches several ad accounts; choose one with --ad-account\n%s", t))
}

func (a *app) listAudiencesCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the customer lists",
		Example: "  connectsync audiences list --ad-account act_1234567890",
		Args:    cobra.NoArgs,
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return a.onAdAccount(cmd, "", func(ctx context.Context, account adAccount, _ []string) error {
		lists, err := account.manager.CustomerLists(ctx, account.id)
		if err != nil {
			return err
		}
		return writeResult(a.Stdout, asJSON, lists, listsText(lists))
	})
}

func listsText(lists []audiences.Audience) string {
	t := newTable("ID", "NAME", "KIND", "STATUS", "SIZE", "USABLE")
	for _, l := range lists {
		usable := "yes"
		if faults := l.Faults(); len(faults) > 0 {
			usable = "no: " + faults[0]
		}
		t.row(l.ID, l.Name, audienceKind(l), l.Status.String(), audienceSize(l), usable)
	}
	return t.String()
}

var listSources = []string{"USER_PROVIDED_ONLY", "PARTNER_PROVIDED_ONLY", "BOTH_USER_AND_PARTNER_PROVIDED"}

func (a *app) createAudienceCommand() *cobra.Command {
	var list audiences.NewList
	cmd := &cobra.Command{
		Use:     "create NAME",
		Short:   "Create a customer list unless one has that name, and print its ID",
		Example: `  export CONNECTSYNC_AUDIENCE_ID=$(connectsync audiences create "Site users")`,
		Args: cobra.MatchAll(cobra.ExactArgs(1), func(_ *cobra.Command, args []string) error {
			if list.Name = strings.TrimSpace(args[0]); list.Name == "" {
				return errors.New("the name is empty")
			}
			if list.Source = strings.ToUpper(list.Source); !slices.Contains(listSources, list.Source) {
				return errors.New("--customer-file-source must be one of " + strings.Join(listSources, ", "))
			}
			return nil
		}),
	}
	cmd.Flags().StringVar(&list.Description, "description", "", "what Ads Manager says of the list")
	cmd.Flags().StringVar(&list.Source, "customer-file-source", listSources[0], "who gave you the addresses; or "+strings.Join(listSources[1:], " or "))
	return a.onAdAccount(a.changing(cmd), "description customer-file-source dry-run", func(ctx context.Context, account adAccount, _ []string) error {
		id, err := account.find(ctx, list.Name)
		existed := id != ""
		switch {
		case err != nil:
			return err
		case existed:
			a.notef("%q exists already; nothing was created", list.Name)
		case a.dryRun:
			a.notef("Dry run, nothing was created: it would create %q in ad account %s.", list.Name, printable(account.id))
		default:
			if id, err = account.create(ctx, list); err != nil {
				return err
			}
			a.notef("created %q", list.Name)
		}
		text := ""
		if id != "" {
			text = printable(id) + "\n"
		}
		return writeResult(a.Stdout, a.asJSON, struct {
			DryRun  bool   `json:"dry_run"`
			ID      string `json:"id,omitempty"`
			Name    string `json:"name"`
			Existed bool   `json:"existed"`
		}{a.dryRun, id, list.Name, existed}, text)
	})
}

// find returns the ID of the one usable list of this name, or none if the name is free.
func (account adAccount) find(ctx context.Context, name string) (id string, err error) {
	lists, err := account.manager.CustomerLists(ctx, account.id)
	lists = slices.DeleteFunc(lists, func(l audiences.Audience) bool { return !strings.EqualFold(strings.TrimSpace(l.Name), name) })
	switch {
	case len(lists) == 0:
		return "", err
	case len(lists) > 1:
		return "", fmt.Errorf("%d lists are named %q already; choose one from `connectsync audiences list`", len(lists), name)
	case len(lists[0].Faults()) > 0:
		return "", fmt.Errorf("%q exists already, but %s", name, lists[0].Faults()[0])
	}
	return lists[0].ID, nil
}

// create never tries twice: a call whose reply was lost may have made the list.
func (account adAccount) create(ctx context.Context, list audiences.NewList) (id string, err error) {
	id, err = account.manager.Create(ctx, account.id, list)
	if failure, ok := errors.AsType[*fbapi.Error](err); !ok || failure.Class != fbapi.Transient {
		return id, err
	}
	if id, _ = account.find(ctx, list.Name); id != "" {
		return id, nil
	}
	return "", fmt.Errorf("%w\nthe list may have been created all the same; run this command again in a minute, and it will find it", err)
}
