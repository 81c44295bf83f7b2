package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
	"connectsync/fbapi"
	"connectsync/hashing"
)

func (a *app) lookupCommand() *cobra.Command {
	return parent("lookup", "Make the read calls of the connect destination", a.hashesCommand(), a.friendsCommand())
}

func (a *app) connectClient() (*fbapi.Client, error) {
	if scheme, err := a.settings.Scheme(); err != nil || scheme != hashing.Connect {
		return nil, usage(errors.New("lookup needs --destination connect: an audience's members cannot be read"))
	}
	cfg, err := a.settings.Connect()
	if err != nil {
		return nil, usage(err)
	}
	client, err := fbapi.New(cfg)
	return client, usage(settings.URLError(err))
}

func (a *app) hashesCommand() *cobra.Command {
	var fql, asJSON bool
	cmd := &cobra.Command{
		Use:         "hashes UID...",
		Short:       "Show the confirmed hashes of Facebook users",
		Example:     "  connectsync lookup hashes 1001 1002",
		Args:        cobra.MinimumNArgs(1),
		Annotations: uses("fql json config api-url api-key", settings.Destination),
		RunE: func(cmd *cobra.Command, uids []string) error {
			client, err := a.connectClient()
			if err != nil {
				return err
			}
			defer client.Close()
			read := client.EmailHashes
			if fql {
				read = client.QueryEmailHashes
			}
			hashes, err := read(cmd.Context(), uids)
			if err != nil {
				return err
			}
			t := newTable("UID", "CONFIRMED HASHES")
			for _, uid := range uids {
				if found, known := hashes[uid]; known {
					t.row(uid, strings.Join(found, " "))
				} else {
					t.row(uid, "unknown user")
				}
			}
			return writeResult(a.Stdout, asJSON, hashes, t.String())
		},
	}
	cmd.Flags().BoolVar(&fql, "fql", false, "ask through fql.query instead of users.getInfo")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func (a *app) friendsCommand() *cobra.Command {
	return &cobra.Command{
		Use:         "friends",
		Short:       "Count a user's friends who are registered but not connected",
		Example:     "  " + settings.SessionKey + "_FILE=session.txt connectsync lookup friends",
		Args:        cobra.NoArgs,
		Annotations: uses("config api-url api-key", settings.Destination),
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, clientErr := a.connectClient()
			session, err := a.settings.RequiredSecret(settings.SessionKey)
			if err = errors.Join(clientErr, err); err != nil {
				return usage(err)
			}
			defer client.Close()
			count, err := client.UnconnectedFriendsCount(cmd.Context(), session)
			if err == nil {
				_, err = fmt.Fprintln(a.Stdout, count)
			}
			return err
		},
	}
}
