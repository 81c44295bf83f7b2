package export_test

import (
	"errors"
	"io"
	"strings"
	"testing"

	"connectsync/cmd/internal/export"
	"connectsync/hashing"
	"connectsync/worker/event"
)

// profiles returns what each row of a file says of its account.
func profiles(t *testing.T, file string, o export.Options) string {
	o.Traits, o.Consent = []event.Trait{{Name: "plan", Path: "subscription.tier"}}, true
	r, err := export.Open(t.Context(), strings.NewReader(file), o)
	if err != nil {
		return err.Error()
	}
	var rows []string
	for row, err := r.Next(); !errors.Is(err, io.EOF); row, err = r.Next() {
		user, invalid := row.User(hashing.Audiences)
		text := strings.Fields(string(user.Traits) + [...]string{event.Agrees: "yes", event.Withdraws: "no"}[user.Consent])
		switch {
		case row.LeftOutBy != "":
			text = []string{"left out"}
		case err != nil || invalid != nil:
			text = []string{"rejected"}
		case user.OnlyWithdraws:
			text = append(text, "only")
		}
		rows = append(rows, strings.Join(text, " "))
	}
	return strings.Join(rows, "; ")
}

func TestTraitsAndConsentInColumns(t *testing.T) {
	for _, c := range []struct {
		file    string
		options export.Options
		want    string
	}{
		{file: "email,Plan\na@x.org,pro\nb@x.org,\nc@x.org,42\nd@x.org,TRUE\ne@x.org,007\nf@x.org,\"[1,2]\"\ng@x.org,NULL",
			want: `plan "pro"; plan; plan 42; plan true; plan "007"; plan [1,2]; plan`},
		{file: "email,plan,subscription.tier\na@x.org,1,2", want: "plan 2"},
		{file: "email,Consent\na@x.org,Yes\nb@x.org,f\nc@x.org,\nd@x.org,2026-01-05\ne@x.org,perhaps", want: "yes; no; ; yes; rejected"},
		{file: "id,email,consent,deleted\n1,a@x.org,0,1\n2,b@x.org,1,1\n3,,0,0\n4,junk,0,0\n,,0,0", want: "no only; left out; no only; no only; rejected"},
		{file: "email,unsubscribed\na@x.org,1\nb@x.org,0", want: "left out; "},
		{file: "email,unsubscribed\na@x.org,1\nb@x.org,0", options: export.Options{ConsentColumn: "unsubscribed"}, want: "no; yes"},
		{file: "a@x.org,pro", options: export.Options{EmailColumn: "1", TraitColumns: []string{"plan=2"}}, want: `plan "pro"`},
		{file: `{"email":"a@x.org","subscription":{"tier":"42"},"consent":false}` + "\n" + `{"email":"b@x.org"}` + "\n" + `{"email":"c@x.org","subscription":{"tier":{"a":1}}}`,
			want: `plan "42" no; ; plan`},
		{file: `{"email":"a@x.org","traits":{"subscription":{"tier":["x"]}}}`, want: `plan ["x"]`},
		{file: "email\na@x.org", options: export.Options{ConsentColumn: "ads"}, want: `--consent-column: the first rows have no column "ads"`},
		{file: "email\na@x.org", options: export.Options{TraitColumns: []string{"age=2"}}, want: `--trait-column: want TRAIT=COLUMN for a trait that --audiences lists, not "age=2"`},
	} {
		if got := profiles(t, c.file, c.options); got != c.want {
			t.Errorf("%q: %s, want %s", c.file, got, c.want)
		}
	}
}
