package phone_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/nyaruka/phonenumbers"

	"connectsync/hashing/phone"
)

func digits(t *testing.T, code, number string) string {
	t.Helper()
	region, err := phone.NewRegion(code)
	if err != nil {
		t.Fatal(err)
	}
	got, err := region.Digits(number)
	if err != nil && (!errors.Is(err, phone.ErrInvalid) || strings.ContainsAny(err.Error(), "0123456789")) {
		t.Errorf("%q: error %v", number, err)
	}
	return got
}

func TestNumbersAsPeopleTypeThem(t *testing.T) {
	const london = "442079460018"
	for _, c := range [][3]string{
		{"gb", "020 7946 0018", london}, {"GB", "442079460018", london}, {"", "+44 (0)20 7946 0018", london}, {"", "(+44) 20-7946-0018", london},
		{"", "0044 20 7946 0018", london}, {"US", "0044 20 7946 0018", london}, {"US", "011 44 20 7946 0018", london},
		{"", "tel:+44-20-7946-0018;ext=12", london}, {"", "+44 20 7946 0018 x7", london}, {"GB", "(020) 7946 0018 (Ext. 200)", london},
		{"", "＋４４ ２０ ７９４６ ００１８", london}, {"", "\u202a+44\u00a020\u20117946\u20110018\u202c", london}, {"GB", "٠٢٠ ٧٩٤٦ ٠٠١٨", london},
		{"FR", "06.39.98.12.00", "33639981200"}, {"IT", "06 6988 0000", "390669880000"}, {"AR", "011 15-2345-6789", "5491123456789"},

		{"", "020 7946 0018", ""}, {"", london, ""}, {"US", "555 0147", ""}, {"GB", "+44 20 7946", ""}, {"GB", "+999 1234 5678", ""},
		{"GB", "4.42E+11", ""}, {"DE", "4,91511E+12", ""}, {"DE", "491511234567.0", ""}, {"US", "1-800-FLOWERS", ""}, {"GB", "call 020 7946 0018", ""},
		{"GB", "020 7946 0018 / 020 7946 0019", ""}, {"GB", "020 7946 0018, 020 7946 0019", ""}, {"GB", "", ""}, {"GB", strings.Repeat("1", 1<<20), ""},
	} {
		if got := digits(t, c[0], c[1]); got != c[2] {
			t.Errorf("%.40q in %q: %q, want %q", c[1], c[0], got, c[2])
		}
	}
	if _, err := phone.NewRegion("UK"); err == nil {
		t.Error("UK passes for a region")
	}
}

func TestEveryRegionsExamplesAreReadInEveryFormat(t *testing.T) {
	for code := range phonenumbers.GetSupportedRegions() {
		example := phonenumbers.GetExampleNumberForType(code, phonenumbers.MOBILE)
		if example == nil || code == "AR" { // whose national format the library writes wrongly
			continue
		}
		want := phonenumbers.Format(example, phonenumbers.E164)[1:]
		for _, format := range []phonenumbers.PhoneNumberFormat{phonenumbers.NATIONAL, phonenumbers.INTERNATIONAL, phonenumbers.RFC3966} {
			if typed := phonenumbers.Format(example, format); digits(t, code, typed) != want {
				t.Errorf("%q in %s is not read as %s", typed, code, want)
			}
		}
	}
}

func TestDigestsAreMetasExceptWhereThoseMatchNobody(t *testing.T) {
	text, err := os.ReadFile("testdata/meta.json")
	var file struct {
		Vectors []struct {
			Input  string `json:"input"`
			Digest string `json:"sdk_digest"`
		} `json:"vectors"`
	}
	if err := errors.Join(err, json.Unmarshal(text, &file)); err != nil {
		t.Fatal(err)
	}
	differences := map[string]string{
		"0044 7700 900123": "447700900123", "+44 (0)7700 900123": "447700900123", "+1 202-555-0147 x123": "12025550147",
		"+1 202 555 0147 ext. 9": "12025550147", "＋８１ ９０ １２３４ ５６７８": "819012345678",
		"07700 900123": "", "011 44 7700 900123": "", "(202) 555-0147": "", "12025550147.0": "", "+0000000000": "", "": "",
	}
	same := 0
	for _, v := range file.Vectors {
		got, _ := phone.Region{}.Hash(v.Input)
		want, differs := differences[v.Input]
		if differs == (got == v.Digest) || differs && digits(t, "", v.Input) != want {
			t.Errorf("%q: %q, and Meta's SDK gives %q", v.Input, got, v.Digest)
		} else if !differs {
			same++
		}
	}
	if same != 5 {
		t.Errorf("%d digests are the same", same)
	}
}

func ExampleRegion_Key() {
	region, _ := phone.NewRegion("US")
	fmt.Println(region.Key("(555) 987-6543"))
	// Output: phone:1ef970831d7963307784fa8688e8fce101a15685d62aa765fed23f3a2c576a4e <nil>
}
