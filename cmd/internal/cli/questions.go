package cli

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"connectsync/cmd/internal/settings"
	"connectsync/fbapi/audiences"
)

// questions finds the settings that init was not given.
type questions struct {
	*app
	offline bool
}

// settle returns nil once the settings are complete and valid.
func (q questions) settle(ctx context.Context) error {
	for flag, value := range map[string]string{"destination": "audiences", "directory": "true"} {
		if q.settings.IsSet(flag) && !strings.EqualFold(q.settings.Get(flag), value) {
			return usage(fmt.Errorf("init sets up an audience with the directory, so --%s must be %s or unset", flag, value))
		}
		_ = q.settings.Set(flag, value) // both are valid
	}
	for _, step := range []func(context.Context) error{q.kafka, q.events, q.audience} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	in, err := q.start(ctx, inspecting)
	if err == nil {
		in.stop()
	}
	return err
}

// need asks for a setting that was not given. Outside a terminal it takes the default, or fails if there is none.
func (q questions) need(ctx context.Context, flag, question, byDefault string) (err error) {
	if q.settings.IsSet(flag) {
		return nil
	}
	if byDefault != "" {
		question += " [" + byDefault + "]"
	}
	answer := ""
	for asking := q.inTerminal(); asking; asking = cmp.Or(answer, byDefault) == "" {
		if answer, err = q.prompt(ctx, question+":"); err != nil {
			return errDeclined
		}
	}
	if answer = cmp.Or(answer, byDefault); answer == "" {
		return usage(fmt.Errorf("--%s is required", flag))
	}
	return usage(q.settings.Set(flag, answer))
}

// shownTopics keeps a large cluster's list to a screen.
const shownTopics = 40

func (q questions) kafka(ctx context.Context) error {
	if err := q.need(ctx, "brokers", "Kafka's brokers, each as host:port", ""); err != nil {
		return err
	}
	likely := q.settings.Get("topics")
	if !q.offline && !q.settings.IsSet("topics") {
		in, err := q.start(ctx, inspecting)
		if err != nil {
			return err
		}
		defer in.stop()
		topics, err := in.Topics(ctx)
		if err != nil {
			return fmt.Errorf("%w\n`connectsync help init` lists the settings for TLS and signing in, and --offline does without Kafka", err)
		}
		shown := topics[:min(len(topics), shownTopics)]
		q.notef("Topics (%d of %d): %s", len(shown), len(topics), printable(strings.Join(shown, ", ")))
		if slices.ContainsFunc(strings.Split(likely, ","), func(topic string) bool { return !slices.Contains(topics, topic) }) {
			likely = ""
		}
	}
	if err := q.need(ctx, "topics", "The topics that have your users' events", likely); err != nil {
		return err
	}
	return q.need(ctx, "group", "A name for the consumer group, and for the worker's own topics", q.settings.Get("group"))
}

// events takes the settings that recent events suggest, unless the user declines them.
func (q questions) events(ctx context.Context) error {
	if q.offline {
		return nil
	}
	in, err := q.start(ctx, inspecting)
	if err != nil {
		return err
	}
	defer in.stop()
	suggested := in.Check(ctx).Suggested
	maps.DeleteFunc(suggested, func(flag, _ string) bool { return q.settings.IsSet(flag) })
	for _, flag := range slices.Sorted(maps.Keys(suggested)) {
		text := fmt.Sprintf("Recent events suggest --%s %s.", flag, suggested[flag])
		if !q.inTerminal() {
			q.notef("%s The file has it.", text)
		} else if answer, err := q.prompt(ctx, text+" Use it? [Y/n]"); err != nil {
			return errDeclined
		} else if strings.HasPrefix(strings.ToLower(answer), "n") {
			continue
		}
		_ = q.settings.Set(flag, suggested[flag]) // text cannot be refused
	}
	return nil
}

// audience never picks one by itself, as it would then be sent every user.
func (q questions) audience(ctx context.Context) error {
	if err := q.need(ctx, "api-url", "The Graph API's URL", graphURL); err != nil {
		return err
	}
	cfg, _ := q.settings.Graph() // the token may come later
	if err := requireVersion(cfg); err != nil || q.settings.IsSet("audiences") {
		return usage(err)
	}
	if !q.offline && !q.settings.IsSet("audience-id") {
		if lists, err := q.customerLists(ctx); err != nil {
			q.notef("The audiences cannot be listed: %v", err)
		} else {
			q.notef("%s`connectsync audiences create NAME` makes a new one.", lists)
		}
	}
	if err := q.need(ctx, "audience-id", "The audience's ID", ""); err != nil {
		return err
	}
	return usage(settings.CheckAudienceID(q.settings.Get("audience-id")))
}

// customerLists returns a table of those in every ad account that the token reaches.
func (q questions) customerLists(ctx context.Context) (string, error) {
	manager, _, err := openManager(q.settings.Graph())
	if err != nil {
		return "", err
	}
	defer manager.Close()
	accounts, err := manager.AdAccounts(ctx)
	if err != nil {
		return "", err
	}
	var all []audiences.Audience
	for _, account := range accounts {
		lists, err := manager.CustomerLists(ctx, account.ID)
		if err != nil {
			return "", err
		}
		all = append(all, lists...)
	}
	return listsText(all), nil
}
