package export

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"connectsync/hashing"
)

// readThrough returns the hashes that would be sent, and the first refusal or rejection.
func readThrough(t *testing.T, content string, o Options) (r *Reader, sent []string, fault error) {
	t.Helper()
	if r, fault = Open(t.Context(), strings.NewReader(content), o); fault != nil {
		return nil, nil, fault
	}
	for {
		row, err := r.Next()
		if errors.Is(err, io.EOF) {
			slices.Sort(sent)
			return r, sent, fault
		}
		if err == nil && row.LeftOutBy == "" {
			user, userErr := row.User(hashing.Audiences)
			if err = userErr; err == nil {
				sent = append(sent, user.Account.EmailHash)
			}
		}
		if fault = cmp.Or(fault, err); err != nil && !errors.As(err, new(*RowError)) && row.Line == 0 {
			return r, sent, fault
		}
	}
}

var numberedColumn = regexp.MustCompile(`pass --email-column (\d+),`)

func TestNoSampleIsReadWrongly(t *testing.T) {
	var expected map[string]struct {
		Send      []string
		MayRefuse bool `json:"may_refuse"`
	}
	text, err := os.ReadFile("testdata/exports/expected.json")
	if err = cmp.Or(err, json.Unmarshal(text, &expected)); err != nil || len(expected) == 0 {
		t.Fatal(err)
	}
	causes := map[string]string{
		"magento-subscribers.xml": "is XML", "pg-dump-users.sql": "is an SQL dump", "pandas-default.json": "a list for each column",
		"openpyxl-uncached-mark.xlsx": "never calculated", "eccube-customers.csv": `"退会" is unclear`,
	}
	for name, c := range expected {
		var want []string
		for _, address := range c.Send {
			hash, _ := hashing.Audiences.Hash(address)
			want = append(want, hash)
		}
		slices.Sort(want)
		content, err := os.ReadFile("testdata/exports/" + name)
		if err != nil {
			t.Fatal(err)
		}
		for o, advised := (Options{}), true; advised; {
			_, sent, fault := readThrough(t, string(content), o)
			if slices.ContainsFunc(sent, func(hash string) bool { return !slices.Contains(want, hash) }) || !slices.Equal(sent, want) && (fault == nil || !c.MayRefuse) {
				t.Errorf("%s with %+v: %d sent and %d wanted; %v", name, o, len(sent), len(want), fault)
			}
			switch advice := fmt.Sprint(fault); {
			case numberedColumn.MatchString(advice) && o.EmailColumn == "":
				o.EmailColumn = numberedColumn.FindStringSubmatch(advice)[1]
			case strings.Contains(advice, "shift_jis") && o.Encoding == "":
				o.Encoding = "shift_jis"
			case !strings.Contains(advice, causes[name]):
				t.Fatalf("%s: %s", name, advice)
			default:
				advised = false
			}
		}
	}
}

func TestUnusedColumnsAreNamed(t *testing.T) {
	table := func(header string, cell func(i int) string) string {
		text := "email," + header + "\n"
		for i := range 1500 {
			text += fmt.Sprintf("u%d@example.com,%s\n", i, cell(i))
		}
		return text
	}
	atEnd := func(usual, last string) func(int) string {
		return func(i int) string { return map[bool]string{false: usual, true: last}[i >= 1498] }
	}
	for _, c := range []struct{ content, want string }{
		{table("aktywny", atEnd("1", "0")), `column "aktywny" has "1" in 1498, "0" in 2 of 1500 rows`},
		{table("tila", atEnd("jäsen", "eronnut")), `column "tila" has "jäsen" in 1498, "eronnut" in 2 of 1500 rows`},
		{table("opzegdatum", atEnd("", "31-12-2025")), `column "opzegdatum" has a date in 2 of 1500 rows`},
		{table("inny", atEnd("", "b@example.com")), `column "inny" has a second address in 2 of 1500 rows`},
		{table("memo", atEnd("", "call 020 7946 0018 first")), `column "memo" has "…" in 2, empty in 1498 of 1500 rows`},
		{`{"email":"a@example.com"}` + "\n" + `{"email":"b@example.com","konto":{"slettet":true}}`, `field "konto.slettet" has "true" in 1, empty in 1 of 2 rows`},
		{table("name", func(i int) string { return fmt.Sprint("n", i) }), ""},
		{table("joined", func(i int) string { return fmt.Sprint("2025-01-0", 1+i%3) }), ""},
		{table("deleted", atEnd("0", "1")), ""},
		{table("password", atEnd("a", "b")), ""},
	} {
		r, _, err := readThrough(t, c.content, Options{CountAll: true})
		if got := strings.Join(r.Unused(), "; "); got != c.want || err != nil {
			t.Errorf("got %q and %v, want %q", got, err, c.want)
		}
	}

	const foreign = "Osoite,Tila\na@example.com,1\nb@example.com,0\n"
	if _, _, err := readThrough(t, foreign, Options{EmailColumn: "1"}); !strings.Contains(fmt.Sprint(err), `no language that is understood, and column "Tila"`) {
		t.Errorf("a foreign header gives %v", err)
	}
	if _, sent, err := readThrough(t, foreign, Options{EmailColumn: "1", Where: []string{"Tila=1"}}); len(sent) != 1 || err != nil {
		t.Errorf("after the advice, %d are sent: %v", len(sent), err)
	}
}

func TestOtherFormatsAreNamed(t *testing.T) {
	for content, want := range map[string]string{
		"INSERT INTO `users` VALUES\n(1,'a@example.com',0),\n(2,'b@example.com',1);":  "SQL dump",
		"<users>\n<user>\n<email>a@example.com</email>\n</user>\n</users>":            "XML",
		`{"email": ["a@example.com", "b@example.com"], "deleted": [false, true]}`:     "each column",
		`{"columns":["email","deleted"],"index":[0],"data":[["a@example.com",true]]}`: "each column",
		"<a@example.com>\n<b@example.com>\n":                                          "<nil>",
		`{"tags":["x"],"roles":["y"],"email":"a@example.com"}`:                        "<nil>",
	} {
		if _, _, err := readThrough(t, content, Options{}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %s", content, err, want)
		}
	}
}

func TestEveryCutInsideTheLastRowIsNoticed(t *testing.T) {
	for _, rows := range [][2]string{
		{"id,email\n10,a@example.com\n", "11,b@example.com"}, {"email,id\na@example.com,100\n", "b@example.com,101"},
		{"a@example.com\n", "b@example.com"}, {"email,note\na@example.com,x\n", `b@example.com,"a note"`},
	} {
		for n := 1; n <= len(rows[1])+1; n++ {
			content := rows[0] + (rows[1] + "\n")[:n]
			r, _, err := readThrough(t, content, Options{})
			if want := n < len(rows[1]); r != nil && (r.CutOff() || err != nil) != want {
				t.Errorf("%q counts as cut off: %t", content, !want)
			}
		}
	}
}
