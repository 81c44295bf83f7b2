package cli

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
	"connectsync/worker"
)

func (a *app) deadLettersCommand() *cobra.Command {
	return parent("dead-letters", "Inspect and resend what was set aside", a.listCommand(), a.replayCommand())
}

var letterReasons = []string{"unreadable", "exhausted", "rejected"}

func addFilter(cmd *cobra.Command, filter *worker.Filter) {
	f := cmd.Flags()
	f.StringSliceVar(&filter.Reasons, "reason", nil, "only these reasons: unreadable, exhausted, rejected")
	f.StringSliceVar(&filter.Topics, "topic", nil, "only events from these topics")
	f.StringSliceVar(&filter.Hashes, "hash", nil, "only these hashes")
	f.StringSliceVar(&filter.IDs, "id", nil, "only the letters with these IDs")
	f.Var(timeFlag{&filter.Since}, "since", "only those set aside at or after this time")
	f.Var(timeFlag{&filter.Until}, "until", "only those set aside before this time")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		for _, reason := range filter.Reasons {
			if !slices.Contains(letterReasons, reason) {
				return usage(fmt.Errorf("--reason is %q, but must be unreadable, exhausted or rejected", reason))
			}
		}
		return nil
	}
}

// listedLetter is a dead letter as list prints it.
type listedLetter struct {
	worker.DeadLetter
	Event string `json:"event,omitempty"`
}

func (a *app) listCommand() *cobra.Command {
	var filter worker.Filter
	var address, userID string
	var asJSON, show bool
	cmd := &cobra.Command{
		Use:         "list",
		Short:       "Show what was set aside and why",
		Example:     "  connectsync dead-letters list --brokers kafka:9092 --reason unreadable",
		Args:        cobra.NoArgs,
		Annotations: uses("reason address user-id since until show-addresses json"+siteFlags, settings.Kafka, settings.Destination),
		RunE: a.withWorker(inspecting, func(cmd *cobra.Command, _ []string, in *instance) (err error) {
			if filter.People, err = namesOf(cmd.Context(), in, address, userID); err != nil {
				return err
			}
			letters := []listedLetter{}
			err = in.DeadLetters(cmd.Context(), filter, func(d worker.DeadLetter) error {
				listed := listedLetter{d, excerpt(d.Original, show)}
				listed.Original = nil
				letters = append(letters, listed)
				return nil
			})
			if err != nil {
				return err
			}
			return writeResult(a.Stdout, asJSON, letters, lettersText(letters))
		}),
	}
	addFilter(cmd, &filter)
	cmd.Flags().StringVar(&address, "address", "", "only those that name this address or hash, unreadable ones included")
	cmd.Flags().StringVar(&userID, "user-id", "", "only those that name this user, unreadable ones included")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().BoolVar(&show, "show-addresses", false, "show unreadable events unmasked")
	return cmd
}

func lettersText(letters []listedLetter) string {
	if len(letters) == 0 {
		return "No dead letters.\n"
	}
	t := newTable("ID", "SET ASIDE", "REASON", "DETAIL", "EVENT")
	for _, d := range letters {
		t.row(d.ID, moment(d.Time), d.Reason, d.Detail, cmp.Or(d.Event, d.Operation))
	}
	return t.String()
}

// words matches a plain JSON key, or else any run of letters and digits. NUL
// counts as a letter, for UTF-16.
var words = regexp.MustCompile(`"[A-Za-z_]\w*"\s*:|[\pL\pM\pN\x00\x{FFFD}]+`)

// excerpt returns the start of an event. Masked, it keeps only the keys, the
// punctuation and each word's first letter: an event is often unreadable just
// because its address does not look like one.
func excerpt(event []byte, show bool) string {
	limit := 300
	if show {
		limit = 4096
	}
	text := string(event[:min(len(event), limit)])
	if !show {
		text = words.ReplaceAllStringFunc(text, func(word string) string {
			if strings.HasPrefix(word, `"`) {
				return word
			}
			if first, size := utf8.DecodeRuneInString(word); size < len(word) {
				return string(first) + "***"
			}
			return "*"
		})
	}
	if len(event) > limit {
		text += fmt.Sprintf("… (%d bytes)", len(event))
	}
	return text
}

func (a *app) replayCommand() *cobra.Command {
	var replay worker.Replay
	cmd := &cobra.Command{
		Use:   "replay",
		Short: "Resend dead letters, never undoing a later event",
		Long: `Resend dead letters, reading unreadable events again under the present settings.
An address with a later event is sent in that event's state. What is delivered
is not listed or sent again. It exits 3 if some remain dead letters.`,
		Example: `  connectsync dead-letters replay --reason exhausted
  connectsync dead-letters replay --field-email user.mail --dry-run`,
		Args:        cobra.NoArgs,
		Annotations: uses("reason id since field-email discard-skipped dry-run json api-url"+siteFlags, settings.Kafka, settings.Destination, settings.Delivery, settings.Events),
		RunE: func(cmd *cobra.Command, _ []string) error {
			replay.DryRun = a.dryRun
			in, err := a.start(cmd.Context(), launch{preview: a.previewIfDry(), needsKafka: true})
			if err != nil {
				return err
			}
			defer in.stop()
			var n struct {
				Resent     int `json:"resent"`
				Overridden int `json:"overridden"`
				Skipped    int `json:"skipped"`
				Remaining  int `json:"remaining"`
			}
			replay.Done = func(r worker.Replayed) {
				switch {
				case r.Failure != "":
					n.Remaining++
					a.notef("%s: %s", printable(r.ID), r.Failure)
				case r.Skipped:
					n.Skipped++
				case r.Overridden:
					n.Overridden++
				default:
					n.Resent++
				}
			}
			stop := a.sayWhyWaiting(cmd.Context(), in)
			err = in.Replay(cmd.Context(), replay)
			stop()
			err = errors.Join(err, finish(a, n, fmt.Sprintf("%d resent, %d sent as a later event says, %d ask for nothing, %d remain dead letters.\n",
				n.Resent, n.Overridden, n.Skipped, n.Remaining)))
			if err == nil && n.Remaining > 0 {
				return exitError{errors.New("some remain dead letters"), exitPartial}
			}
			return adviseRerun(cmd, err)
		},
	}
	addFilter(cmd, &replay.Filter)
	cmd.Flags().BoolVar(&replay.AllowGap, "allow-gap", false, "go on although retention may have removed later events")
	cmd.Flags().BoolVar(&replay.AllowUnreadable, "allow-unreadable", false, "resend a signup although a later record that names its user cannot be read")
	cmd.Flags().BoolVar(&replay.DiscardSkipped, "discard-skipped", false, "give up the letters that these settings skip")
	return a.changing(cmd)
}
