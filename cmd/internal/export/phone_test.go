package export_test

import (
	"errors"
	"io"
	"strings"
	"testing"

	"connectsync/cmd/internal/export"
	"connectsync/hashing"
	"connectsync/hashing/phone"
	"connectsync/worker/event"
)

// numbers returns the keys of each row of a file, and then any note.
func numbers(t *testing.T, file string, o export.Options) string {
	o.Phones, o.PhoneRegion = true, "GB"
	r, err := export.Open(t.Context(), strings.NewReader(strings.ReplaceAll(file, "NUMBER", "020 7946 0018")), o)
	if err != nil {
		return err.Error()
	}
	london, _ := phone.Region{}.Key("+442079460018")
	var rows []string
	for row, err := r.Next(); !errors.Is(err, io.EOF); row, err = r.Next() {
		user, invalid := row.User(hashing.Audiences)
		text := map[bool]string{true: "@"}[user.Account.EmailHash != ""] + map[event.Phone]string{
			{Says: event.Holds, Key: london}: "london", {Says: event.GivesUp}: "none", {Says: event.GivesUp, Unusable: true}: "unusable",
		}[user.Phone]
		if err != nil || invalid != nil {
			text = "rejected"
		} else if row.LeftOutBy != "" {
			text = "left out"
		}
		rows = append(rows, text)
	}
	return strings.TrimSpace(strings.Join(rows, "; ") + " " + r.PhoneNote())
}

func TestTheColumnOfNumbers(t *testing.T) {
	const unsure = "No phone numbers are read, as it is not plain which are the user's own: choose "
	for _, c := range []struct {
		file    string
		options export.Options
		want    string
	}{
		{file: "email,Phone\na@x.org,NUMBER\nb@x.org,\nc@x.org,4.42E+11\n,'+442079460018\n,12\nd@x.org,N/A\ne@x.org,\"=\"\"02079460018\"\"\"",
			want: "@london; @none; @unusable; london; rejected; @none; @london"},
		{file: "email,phone,phone_verified,phone_confirmed_at\na@x.org,NUMBER,true,2026-01-05 10:00", want: "@london"},
		{file: "email,phone,mobile\na@x.org,NUMBER,", want: "@ " + unsure + `column "phone" or column "mobile" with --phone-column.`},
		{file: "email,phone,Work phone\na@x.org,,NUMBER", want: "@ " + unsure + `column "phone" or column "Work phone" with --phone-column.`},
		{file: "email,Emergency phone\na@x.org,NUMBER", want: "@ " + unsure + `column "Emergency phone" with --phone-column.`},
		{file: "email,phone,mobile\na@x.org,,NUMBER", options: export.Options{PhoneColumn: "mobile"}, want: "@london"},
		{file: "a@x.org,NUMBER", options: export.Options{EmailColumn: "1", PhoneColumn: "2"}, want: "@london"},
		{file: "email,phone\na@x.org,NUMBER", options: export.Options{PhoneColumn: "none"}, want: "@"},
		{file: "email\na@x.org", want: "@ The export has no column of phone numbers, so they stay as they are (see --phone-column)."},
		{file: "email\na@x.org", options: export.Options{PhoneColumn: "cell"}, want: `--phone-column: the first rows have no column "cell"`},
		{file: "id;mobile;deleted\n1;NUMBER;0\n2;NUMBER;1", want: "london; left out"},
		{file: "phone\nNUMBER", want: "london"},
		{file: "login,phone\na@x.org,NUMBER", want: "no header names the address column: going by line 2, pass --email-column 1, and --id-column if there is an ID"},
		{file: `{"email":"a@x.org","phone":"NUMBER"}` + "\n" + `{"email":"b@x.org"}` + "\n" + `{"email":"c@x.org","phone":null}`, want: "@london; @; @none"},
		{file: `{"id":1,"contact":{"tel":442079460018}}`, options: export.Options{PhoneColumn: "contact.tel"}, want: "london"},
	} {
		if got := numbers(t, c.file, c.options); got != c.want {
			t.Errorf("%q: %s, want %s", c.file, got, c.want)
		}
	}
}
