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
	// tokenFile is the answer about Meta's token, which no file of settings can hold.
	tokenFile string
}

// settle returns nil once the settings are complete and valid.
func (q *questions) settle(ctx context.Context) error {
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

// insist asks until an answer is accepted.
func (q *questions) insist(ctx context.Context, question string, accept func(answer string) error) error {
	for {
		answer, err := q.prompt(ctx, question+":")
		if err != nil {
			return errDeclined
		}
		if err = accept(answer); err == nil {
			return nil
		}
		q.notef("%v", err)
	}
}

// need asks for a setting that was not given. Outside a terminal it takes the default, or fails if there is none.
// check, unless nil, says what is wrong with a value.
func (q *questions) need(ctx context.Context, flag, question, byDefault string, check func(string) error) error {
	accept := func(value string) error {
		if value = cmp.Or(value, byDefault); value == "" {
			return fmt.Errorf("--%s is required", flag)
		}
		if check != nil {
			if err := check(value); err != nil {
				return err
			}
		}
		return q.settings.Set(flag, value)
	}
	switch {
	case q.settings.IsSet(flag):
		return usage(accept(q.settings.Get(flag)))
	case !q.inTerminal():
		return usage(accept(""))
	case byDefault != "":
		question += " [" + byDefault + "]"
	}
	return q.insist(ctx, question, accept)
}

// shownTopics keeps a large cluster's list to a screen.
const shownTopics = 40

func (q *questions) kafka(ctx context.Context) error {
	if err := q.need(ctx, "brokers", "Kafka's brokers, each as host:port", "", nil); err != nil {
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
	if err := q.need(ctx, "topics", "The topics that have your users' events", likely, nil); err != nil {
		return err
	}
	return q.need(ctx, "group", "A name for the consumer group, and for the worker's own topics", q.settings.Get("group"), nil)
}

// events takes the settings that recent events suggest, unless the user declines them.
func (q *questions) events(ctx context.Context) error {
	if q.offline || q.settings.IsSet("source") || q.settings.IsSet("mapping") {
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
func (q *questions) audience(ctx context.Context) error {
	if err := q.need(ctx, "api-url", "The Graph API's URL", graphURL, requireVersion); err != nil {
		return err
	}
	if err := q.token(ctx); err != nil || q.settings.IsSet("audiences") {
		return err
	}
	if !q.offline && !q.settings.IsSet("audience-id") {
		if lists, err := q.customerLists(ctx); err != nil {
			q.notef("The audiences cannot be listed: %v", err)
		} else {
			q.notef("%s`connectsync audiences create NAME` makes a new one.", lists)
		}
	}
	return q.need(ctx, "audience-id", "The audience's ID", "", settings.CheckAudienceID)
}

// token asks for the file of Meta's token, unless a variable gives one.
func (q *questions) token(ctx context.Context) error {
	if q.offline || !q.inTerminal() || q.Getenv(settings.AccessToken)+q.Getenv(settings.AccessToken+"_FILE") != "" {
		return nil
	}
	return q.insist(ctx, "The file that holds Meta's access token, if you have one yet", func(path string) error {
		if q.tokenFile = path; path == "" {
			return nil
		}
		return q.settings.UseSecretFile(settings.AccessToken, path)
	})
}

// command returns a command line that has all the answers.
func (q *questions) command(name string) string {
	line := "connectsync " + name + " --config " + configFile
	if q.tokenFile != "" {
		line = settings.AccessToken + "_FILE=" + shellWord(q.tokenFile) + " " + line
	}
	return line
}

// customerLists returns a table of those in every ad account that the token reaches.
func (q *questions) customerLists(ctx context.Context) (string, error) {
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
