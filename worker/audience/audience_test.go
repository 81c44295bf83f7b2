package audience_test

import (
	"fmt"
	"strings"
	"testing"

	"connectsync/worker/audience"
	"connectsync/worker/event"
)

func withRule(when string) (*audience.List, error) {
	return audience.Parse(fmt.Appendf(nil, "traits: [plan, tags, age]\naudiences:\n- {name: a, id: 1, when: %q}", when))
}

func TestARuleHoldsOnlyIfItGivesTrue(t *testing.T) {
	traits := event.Traits("").With("plan", `"pro"`).With("tags", `["x","now"]`).With("age", "")
	for when, want := range map[string]string{
		`.plan | IN("pro", "team")`: "true", `.tags[] == "now"`: "true", `.age == null`: "true", `.age > 18`: "false",
		`.plan`: "false", `"true"`: "false", `empty`: "false", `.tags | any(.other?)`: "false", `env == {} and $ENV == {}`: "true",
		`.age | test("1")`: "fails", `true, error`: "fails", `.plan | error`: "fails", `until(false; .)`: "fails", `"\("")" + (now | tostring) != ""`: "fails",
	} {
		list, err := withRule(when)
		if err != nil {
			if want != "fails" {
				t.Errorf("%s: %v", when, err)
			}
			continue
		}
		verdict := list.Sort(traits)[0]
		got := fmt.Sprint(verdict.Holds)
		if verdict.Err != nil && !verdict.Holds && !strings.Contains(verdict.Err.Error(), `"pro`) {
			got = "fails"
		}
		if got != want {
			t.Errorf("%s gives %+v, want %s", when, verdict, want)
		}
	}
}

func TestARuleThatPlainlyNamesAnotherTraitIsRefused(t *testing.T) {
	for _, when := range []string{
		`.x`, `.x.y == 1`, `."x"`, `.["x"]`, `.plan == "a" and (.x | not)`, `if .plan then 1 else .x end`, `select(.plan) | .x`,
		`[.x] | any`, `IN(.x; 1)`, `has("x")`, `.plan as $p | .x == $p`, `(.x // "") == ""`, `-.x`, `any(.x[]; . == 1)`,
	} {
		if _, err := withRule(when); err == nil || !strings.Contains(err.Error(), `line 3: the rule of a: it names the trait "x"`) {
			t.Errorf("%s: %v", when, err)
		}
	}
}

func TestEachFaultHasItsLine(t *testing.T) {
	many := func(format string, n int) (text string) {
		for i := range n {
			text += fmt.Sprintf(format, i)
		}
		return text
	}
	const one = "audiences: [{name: a, id: 1}]\n"
	for file, want := range map[string]string{
		"":                           "it is empty",
		"a: [":                       "line 1: it is not valid YAML",
		"- a":                        "line 1: want the keys traits, audiences",
		one + "---\n" + one:          "one YAML document",
		one + "trait: [a]":           `line 2: the key "trait" is unknown`,
		one + one:                    "line 2: the key audiences is given twice",
		"traits: [a]":                "line 1: audiences must be a list",
		one + "traits: a":            "line 2: traits must be a list",
		one + "traits: [a.b]":        `line 2: "a.b" is no name for a trait`,
		one + "traits: {a: 'b[0]'}":  "line 2: trait a:",
		one + "traits:\n- a\n- a: b": "line 4: the trait a is listed twice",
		"audiences:\n- name: a\n  id: 1\n  if: x":                           `line 4: the key "if" is unknown`,
		"audiences:\n- {id: 1}":                                             "line 2: an audience needs a name",
		"audiences:\n- {name: a, id: act_1}":                                "line 2: audience a needs an id of digits",
		"audiences:\n- {name: a, id: 2.3e16}":                               "line 2: audience a needs an id of digits",
		"audiences:\n- {name: a, id: 1}\n- {name: b, id: '1'}":              "line 3: the id 1 is listed twice",
		"audiences:\n- {name: a, id: 1}\n- {name: a, id: 2}":                "line 3: the name a is listed twice",
		"audiences:\n- name: a\n  id: 1\n  when:":                           "line 4: the rule of a is empty",
		"audiences:\n- {name: a, id: 1, when: '1 +'}":                       "line 2: the rule of a: line 1, column 4",
		"audiences:\n- {name: a, id: 1, when: now > 1}":                     "now reads the clock",
		"audiences:\n" + many("- {name: a%d, id: %[1]d}\n", audience.Max+1): "line 202: there are 201 audiences, and the limit is 200",
		one + "traits:\n" + many("- t%d\n", event.MaxTraits+1):              "line 103: there are more traits than the limit of 100",
		strings.Repeat("#", audience.MaxBytes+1):                            "larger than",
	} {
		if _, err := audience.Parse([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: %v, want %q", file, err, want)
		}
	}
	list, err := audience.Parse([]byte("\uFEFFtraits: {plan: subscription.tier, country: ~}\r\naudiences: [{name: Zahlende Kunden, id: 23860000000000001, when: false}]"))
	if err != nil {
		t.Fatal(err)
	}
	if a := list.Audiences()[0]; fmt.Sprint(list.Traits()) != "[{plan subscription.tier} {country country}]" || a.ID != "23860000000000001" || list.Sort("")[0].Holds {
		t.Errorf("read %v and %+v", list.Traits(), a)
	}
}
