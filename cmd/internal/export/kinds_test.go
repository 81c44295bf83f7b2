package export_test

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"connectsync/cmd/internal/export"
	"connectsync/hashing"
)

// outcome gives each row as its address's local part, with "-" before one that
// is left out, or as "!" if it is rejected. A fatal error comes last, after "refused: ".
func outcome(t *testing.T, file string, o export.Options) string {
	t.Helper()
	var got []string
	r, err := export.Open(t.Context(), strings.NewReader(file), o)
	for err == nil {
		var row export.Row
		row, err = r.Next()
		name, _, _ := strings.Cut(export.Unwrap(row.Email), "@")
		_, invalid := row.Account(hashing.Connect)
		_, bad := errors.AsType[*export.RowError](err)
		switch {
		case err != nil && !bad:
		case row.LeftOutBy != "":
			got = append(got, "-"+name)
		case bad || invalid != nil:
			got, err = append(got, "!"), nil
		default:
			got = append(got, name)
		}
	}
	if !errors.Is(err, io.EOF) {
		got = append(got, "refused: "+err.Error())
	}
	return strings.Join(got, " ")
}

// expect takes a want of "refused: WORDS" for a refusal that has those words.
func expect(t *testing.T, file string, o export.Options, want string) {
	t.Helper()
	got := outcome(t, file, o)
	rows, words, refused := strings.Cut(want, "refused: ")
	if refused && strings.HasPrefix(got, rows+"refused: ") && strings.Contains(got, words) && !strings.Contains(got, "@x.io") {
		return
	}
	if got != want {
		t.Errorf("%.200q\ngot  %.300s\nwant %s", file, got, want)
	}
}

func TestMarks(t *testing.T) {
	// Each case is a column's name, its value for a, and its value for b.
	for want, cases := range map[string][]string{
		"a -b": {
			"Status|Active|Unsubscribed", "status|ACTIVE|DEPROVISIONED", "Email Status|subscribed|cleaned", "state|active|blocked",
			"HasOptedOutOfEmail|0|1", "Email Opt Out|FALSE|TRUE", "hs_email_optout||true", "Unsubscribed from all email||true",
			"Do not allow Bulk Emails|No|Yes", "donotemail|False|True", "Do Not Contact||x", "EMAIL_BLACKLISTED|No|Yes",
			"accountEnabled|True|False", "is_active|t|f", "ISACTIVE|1|0", "not_deleted|1|0", "Inactive|no|yes", "newsletter|yes|no",
			"Accepts Email Marketing|yes|no", "Email Marketing Consent|SUBSCRIBED|NEVER_SUBSCRIBED", "marketing_opt_in|Y|N",
			"deleted_at|NULL|2025-06-01 10:00:00+00", "deletedAt|0000-00-00 00:00:00|1735812000", "UNSUB_TIME||6/1/2025", "CLEAN_TIME||Jun 1 2025",
			"banned_until|2020-01-01|2126-01-01", "Subscription Status|canceled|unsubscribed", "user_status|0|deleted",
			"email_subscribe|opted_in|unsubscribed", "Unsubscribed|subscribed|unsubscribed", "Can email|yes|no", "account_closed|no|yes",
			"Marketing contact status|Marketing contact|Non-marketing contact", "subscribed_to_emails|true|false",
			"isunsubscribed|f|t", "UNSUBSCRIBEDAT||01-MAR-25", "acceptsmarketing|1|0", "accountstatus|active|suspended", "statecode|Active|Inactive",
			"Opted out (do not contact)|no|yes", "Do Not Email / Unsubscribed|FALSE|TRUE", "Unsubscribed (Yes/No)|No|Yes", "Opt-out Y/N|N|Y",
			"ACTIVE_IND|Y|N", "Sign-in allowed|Yes|No", "Mailing list|yes|no", "promotional_emails|true|false", "ad_personalization|granted|denied",
			"Status [READ ONLY]|Active|Suspended", "Email delivery status|ok|unsubscribed", "LockoutEnd||9999-12-31", "consent_declined|0|1",
			"del_flag|0|1", "deleted_at|1900-01-01|2025-01-01", "estado|activo|inactivo",
		},
		"a b": {
			"Accepts SMS Marketing|yes|no", "sms_opt_out|0|1", "DoNotCall|0|1", "plan_status|active|cancelled", "subscription_status|active|canceled",
			"subscription_active|1|0", "State|CA|NY", "Marital status|single|married", "email_verified|true|false", "two_factor_enabled|1|0",
			"dark_mode_enabled|1|0", "last_active|2025-01-01|", "OPTIN_TIME|2025-01-01|", "Lead Status|Open|Working", "can_delete|0|1",
			"consent||", "unsubscribe_url|http://u|http://v", "LockoutEnabled|1|1", "type|admin|guest", "Marketing channel|search|social",
			"MailingState|CA|NY", "Marketing emails opened|3|0", "HasOptedOutOfFax|0|1", "smsoptout|0|1", "Marketing channel|search|",
			"promo|SUMMER|", "promo_used|1|0", "CleanStatus|Pending|Matched", "City|Bonn|Bannockburn", "Tags|vip|newsletter", "unsubscribed|-|[]",
		},
		"refused: --where": {
			"status|1|2", "status|active|pending", "consent|yes|", "comments_disabled|0|1", "locked|0|1", "deleted|no|maybe",
			"type|user.created|user.deactivated", "state|enabled|disabled", "Preference|weekly|Opted out",
			"blocked_by_admin|false|true", "ban_reason||spam", "role|member|banned", "state|active|ldap_blocked", "Tags|vip|vip;unsubscribed",
			"account_state|1|2", "user_status|1|0", "GDPR|yes|no", "newsletter_on|true|false", "unsubscribed||✓", "Opt In/Out|In|Out",
			"Would you like our newsletter?|Yes please|No thanks", "consents|[{v:1}]|[{v:1 ok:false}]", "do_not_delete|0|1", "no_email_optout|1|0",
		},
	} {
		for _, c := range cases {
			cells := strings.Split(c, "|")
			expect(t, fmt.Sprintf("email,%s\na@x.io,%s\nb@x.io,%s\n", cells[0], cells[1], cells[2]), export.Options{}, want)
			expect(t, fmt.Sprintf(`[{"email":"a@x.io",%q:%q},{"email":"b@x.io",%[1]q:%[3]q}]`, cells[0], cells[1], cells[2]), export.Options{}, want)
		}
	}
}

func TestChoosingRows(t *testing.T) {
	type o = export.Options
	const file = "email,Status,deleted\na@x.io,1,no\nb@x.io,2,no\nc@x.io,1,yes\n,1,yes\n"
	expect(t, file, o{Where: []string{"status=1,3"}}, "a -b -c -")
	expect(t, file, o{Where: []string{"2!=1"}}, "-a b -c -")
	expect(t, file, o{IgnoreMarks: []string{"status"}}, "a b -c -")
	expect(t, file, o{Everyone: true}, "a b c !")
	expect(t, file, o{Everyone: true, Where: []string{"deleted=YES"}}, "-a -b c !")
	expect(t, file, o{Where: []string{"stat=1"}}, `refused: no column "stat"`)
	expect(t, file, o{Where: []string{"status"}}, "refused: COLUMN=A,B")
	expect(t, "email,name,deleted\na@x.io,A\nAmes,yes\nb@x.io,B,no", o{}, "! ! b")
	expect(t, "email,deleted\na@x.io\nb@x.io,yes", o{}, "a -b")
	expect(t, "1,a@x.io,false\n2,b@x.io,true", o{EmailColumn: "2"}, "refused: column 3")
	expect(t, "1,a@x.io,false\n2,b@x.io,true", o{EmailColumn: "2", Where: []string{"3=false"}}, "a -b")
	expect(t, `{"email":"a@x.io","vip":true}`+"\n"+`{"email":"b@x.io"}`, o{Where: []string{"vip=true"}}, "a -b")
	expect(t, "email,status\n"+strings.Repeat("a@x.io,active\n", 1000)+"b@x.io,odd", o{}, strings.Repeat("a ", 1000)+"!")
	expect(t, "email,Preference\n"+strings.Repeat("a@x.io,weekly\n", 1000)+"b@x.io,unsubscribed", o{}, strings.Repeat("a ", 1000)+"!")
	expect(t, "email,ban_reason,banned\na@x.io,lifted,no\nb@x.io,spam,yes", o{}, "a -b")
	expect(t, "1,a@x.io,t\n2,b@x.io,f", o{EmailColumn: "2"}, "refused: column 3")
	expect(t, "1,a@x.io\n0,b@x.io\n2,c@x.io", o{EmailColumn: "2"}, "a b c")
	expect(t, "email,name,phone,deleted_at,note\na@x.io,A,,,\nb@x.io,Birch, B,,2025-01-01,", o{}, "a !")
	expect(t, "email,deleted\na@x.io,no,\nb@x.io,yes,", o{}, "a -b")
	expect(t, "unsubscribed_email\na@x.io", o{}, "refused: --ignore-mark")
	expect(t, "unsubscribed_email\na@x.io", o{Everyone: true}, "a")
}

func TestWrappedAddresses(t *testing.T) {
	for text, address := range map[string]string{
		"'a@x.io": "a@x.io", "'a@x.io'": "a@x.io", `"a@x.io"`: "a@x.io", `="a@x.io"`: "a@x.io", "“a@x.io”": "a@x.io", "<a@x.io>": "a@x.io",
		"MAILTO:a@x.io?subject=Hi": "a@x.io", "A Ames <mailto:a@x.io>": "a@x.io", `"Ames, A" <a@x.io>`: "a@x.io", "- a@x.io": "a@x.io",
		"o'brien@x.io": "o'brien@x.io", "'o'brien@x.io'": "o'brien@x.io", `"a b"@x.io`: `"a b"@x.io`, "josé+1@bücher.de": "josé+1@bücher.de",
		"Cy Cole cy@x.io": "", "a@x.io'": "", "(a@x.io)": "", "email:a@x.io": "", "a@x.io/": "", "a\u202e@x.io": "", "b@x.io <a@x.io>": "", "['a@x.io']": "",
		"#a@x.io": "", "//a@x.io": "", "a@exam...": "",
	} {
		want, _ := hashing.Connect.Hash(address)
		if got, err := export.Hash(hashing.Connect, text); got != want || (err == nil) != (address != "") {
			t.Errorf("%q: got %q, %v; want the hash of %q", text, got, err, address)
		}
	}
	if a, err := (export.Row{Email: "a@x.io", ID: "'auth0|1"}).Account(hashing.Connect); err != nil || a.AccountID != "auth0|1" {
		t.Errorf("got %+v, %v", a, err)
	}
}

func TestLayouts(t *testing.T) {
	type o = export.Options
	for _, c := range []struct {
		file    string
		options o
		want    string
	}{
		{"id,login,referred_by_email\n1,a@x.io,b@x.io", o{}, "refused: other people's"},
		{"id,manager_email\n1,b@x.io", o{}, "refused: other people's"},
		{"login,billing_email\na@x.io,b@x.io", o{}, "refused: other people's"},
		{"billing_email,user_email,invited_by_email\nb@x.io,a@x.io,c@x.io", o{}, "a"},
		{"Preferred email,Recovery email\na@x.io,b@x.io", o{}, "a"},
		{`{"referrerEmail":"b@x.io"}`, o{}, "refused: --email-column"},
		{`{"login":"a@x.io","billing_email":"b@x.io"}`, o{}, "refused: other people's"},
		{`[{"email":"a@x.io"},{"company_email":"b@x.io"}]`, o{}, "a !"},
		{"id,manageremail\n1,b@x.io", o{}, "refused: other people's"},
		{`a@x.io, "B, B" <b@x.io>; c@x.io;` + "\n", o{}, "a b c"},
		{strings.Repeat("a@x.io,", 200_000), o{}, strings.TrimSpace(strings.Repeat("a ", 200_000))},
		{"a@x.io,b@x.io\nc@x.io,d@x.io", o{}, "refused: --format addresses"},
		{"a@x.io,b@x.io\nc@x.io,d@x.io", o{Format: "addresses"}, "a b c d"},
		{"\"A, A\" <a@x.io>\n\"B, B\" <b@x.io>\nC <c@x.io>", o{}, "a b c"},
		{strings.Repeat("x,", 20000) + "email\n" + strings.Repeat(",", 20000) + "a@x.io", o{}, "refused: more than 16384 columns"},

		{" email  | active\n--------+---\n a@x.io | t\n b@x.io | f\n(2 rows)\n\nTime: 0.4 ms\n", o{}, "a -b"},
		{"+----+\n| id | email |\n+----+\n| 1 | a@x.io |\n| 2 | NULL |\n+----+\n2 rows in set (0.00 sec)", o{}, "a !"},
		{"| email | id |\n|:---|---:|\n| a@x.io | 1 |", o{}, "a"},
		{"email\n------\na@x.io\nbad\n\n2 rows selected.", o{}, "a !"},
		{"name   email  deleted\n------ ------ -------\nÉ Ames a@x.io       0\nB      b@x.io       1\nToo long c@x.io     0\n\n(3 rows affected)", o{}, "a -b !"},
		{"email,sum\na@x.io,1\nTotal,1\n\nContact list\nExample Ltd\nb@x.io,2\nbad", o{}, "a b !"},
		{"name,email\n" + strings.Repeat("A,a@x.io\n", 1000) + "\"B,b@x.io\n(1001 rows)", o{}, strings.Repeat("a ", 1000) + "!"},
		{"┌────────┬────────┐\n│ email  │ active │\n├────────┼────────┤\n│ a@x.io │ 1      │\n│ b@x.io │ 0      │\n└────────┴────────┘", o{}, "a -b"},
		{"SQL> select id, email from users;\nID EMAIL\n-- ------\n 1 a@x.io\n1 record(s) selected.\nSQL> spool off", o{}, "a"},
		{"name,email\nA,a@x.io\nExported by,b@x.io\n*** End of report ***\n(1 Zeile)", o{}, "a"},
		{"-[ RECORD 1 ]---\nemail | a@x.io", o{}, "refused: a line for each field"},

		{"tags,email,active\n[],a@x.io,1\n[],b@x.io,0", o{}, "a -b"},
		{"tags\tprofile\temail\n[\"new\"]\t{\"plan\": \"pro\"}\ta@x.io", o{}, "a"},
		{"Users\n" + `{"email":"a@x.io"}` + "\n" + `{"email":"b@x.io","active":false}`, o{}, "! a -b"},
		{"\uFEFF[\n{\"email\":\"a@x.io\"},\n\"b@x.io\", 7]\n[]", o{}, "a b !"},
		{"{\n \"email\": \"a@x.io\"\n}\n{\n \"email\": \"b@x.io\"\n}", o{}, "a b"},
		{`{"n":2,"links":[1],"data":{"users":[{"email":"a@x.io"}]}}` + "\n" + `{"data":{"users":[{"email":"b@x.io"}]},"next":null}`, o{}, "a b"},
		{`{"email":"admin@x.io","users":[{"email":"a@x.io"}]}`, o{}, "refused: --rows-at"},
		{`{"accounts":[{"email":"c@x.io"}],"email":"a@x.io"}` + "\n" + `{"email":"b@x.io"}`, o{}, "a b"},
		{`{"email":"a@x.io","items":[]}`, o{}, "a"},
		{`{"users":[{"email":"a@x.io"}],"bounces":[{"email":"b@x.io"}]}`, o{}, "refused: --rows-at"},
		{`{"bounces":[{"email":"b@x.io"}]}`, o{}, "refused: --rows-at"},
		{`{"unsubscribed":{"users":[{"email":"b@x.io"}]}}`, o{}, "refused: --rows-at"},
		{`{"deleted_users":[{"email":"b@x.io"}]}`, o{}, "refused: --rows-at"},
		{`{"wp_users":[{"email":"a@x.io"}]}`, o{}, "a"},
		{`{"emails":["a@x.io","b@x.io"]}`, o{}, "a b"},
		{`{"emails":["b@x.io"],"deleted":true}`, o{}, "!"},
		{`{"users":[{"email":"a@x.io"}],"bounces":[{"email":"b@x.io"}]}`, o{RowsAt: "bounces"}, "b"},
		{`{"users":[{"email":"a@x.io"}]}{"error":"throttled"}`, o{}, "refused: has no array"},
		{`[{"email":"a@x.io"},{"email":"b@x`, o{}, "refused: cut off"},
		{`{"users":[{"email":"a@x.io"}]`, o{}, "refused: cut off"},
		{"// users\n[\n\"a@x.io\"]", o{}, "refused: comment"},
		{`[{"email":"a@x.io"}] x`, o{}, "refused: syntax"},
		{`[{"x":"` + strings.Repeat("x", 2*export.MaxLine) + `"}]`, o{}, "refused: 1 MiB"},
		{`{"users": [` + strings.Repeat(`{"email": "a@x.io"}, `, 70_000) + `"b@x.io"]}`, o{}, strings.Repeat("a ", 70_000) + "b"},
		{`[{"u":{"email":"a@x.io","is_active":true}},{"u":{"email":"b@x.io","is_active":false}}]`, o{EmailColumn: "u.email"}, "a -b"},
		{`[{"email":"a@x.io","sms_marketing_consent":{"state":"not_subscribed"}},{"email":"b@x.io","email_marketing_consent":{"state":"not_subscribed"}},` +
			`{"email":"c@x.io","deletedAt":{"$date":"2025-01-01T00:00:00Z"}},{"email":"d@x.io","company":{"active":false}}]`, o{}, "a -b -c d"},
	} {
		expect(t, c.file, c.options, c.want)
	}
}

func TestRowMapping(t *testing.T) {
	mapping := func(program string) export.Options {
		path := filepath.Join(t.TempDir(), "rows.jq")
		if err := os.WriteFile(path, []byte(program), 0o600); err != nil {
			t.Fatal(err)
		}
		return export.Options{RowMapping: path}
	}
	const file = `{"Users":[{"all":["a@x.io","b@x.io"]},{"all":[]},{"all":"c@x.io"},{"all":["d@x.io"],"Enabled":false}]}`
	expect(t, file, mapping("{email: .all[]}"), "a b ! -d")
	expect(t, `{"m":"a@x.io"}`+"\n\nbad\n"+`{"m":"b@x.io"}`, mapping(".m"), "a ! b")
	expect(t, file, mapping("{"), "refused: --row-mapping")
}

func TestWorkbooks(t *testing.T) {
	book := excelize.NewFile()
	save := func(err error) string {
		b, saveErr := book.WriteToBuffer()
		if err := errors.Join(err, saveErr); err != nil {
			t.Fatal(err)
		}
		return b.String()
	}
	_, err := book.NewSheet("Other")
	file := save(errors.Join(err, book.SetSheetRow("Sheet1", "B2", &[]string{"Note", "Email", "Deleted"}),
		book.SetSheetRow("Sheet1", "B3", &[]string{"two\nlines", "a@x.io"}),
		book.SetCellStr("Sheet1", "C5", "b@x.io"), book.SetCellBool("Sheet1", "D5", true)))
	expect(t, file, export.Options{}, "a -b")
	if rows, _ := readAll(t, strings.NewReader(file), export.Options{}); strings.Join(rows, " ") != "3:a@x.io 5:b@x.io" {
		t.Errorf("rows are not numbered as in the sheet: %q", rows)
	}
	expect(t, file[:len(file)/2], export.Options{}, "refused: not a sound")
	file = save(book.SetCellStr("Other", "A1", "c@x.io"))
	expect(t, file, export.Options{}, "refused: --sheet")
	expect(t, file, export.Options{Sheet: "other"}, "c")

	// Some exporters forget to escape an ampersand, at which the library ends the sheet.
	book.Sheet.Clear()
	book.Pkg.Store("xl/worksheets/sheet2.xml", []byte(`<worksheet><sheetData><row><c t="str"><v>c@x.io</v></c></row>`+
		`<row><c t="str"><v>A & B</v></c></row><row><c t="str"><v>d@x.io</v></c></row></sheetData></worksheet>`))
	expect(t, save(nil), export.Options{Sheet: "other"}, "refused: not a sound")

	var huge bytes.Buffer
	archive := zip.NewWriter(&huge)
	_, err = archive.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", UncompressedSize64: 1 << 30})
	if err := errors.Join(err, archive.Close()); err != nil {
		t.Fatal(err)
	}
	expect(t, huge.String(), export.Options{}, "refused: MiB")
}

func TestCancellingStopsABlockedReader(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	in, out := io.Pipe()
	defer func() { _ = out.Close() }()
	go func() {
		_, _ = out.Write(bytes.Repeat([]byte{'\n'}, 1<<20))
		cancel()
	}()
	if _, err := export.Open(ctx, in, export.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
