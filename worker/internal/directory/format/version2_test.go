package format

import (
	"errors"
	"testing"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/core/record/recordtest"
	"connectsync/worker/internal/directory/rules"
)

func version2Records() (rules.Account, rules.Address, Head, Request) {
	no := rules.Answer{Mark: exported, ExportedAt: ten + 3, Since: 6}
	a, b, h := account, address, head
	a.Profile = rules.Profile{
		Traits:  []rules.Trait{{Name: "plan", Field: rules.Field{{Mark: signup, Value: `"pro"`}}}},
		Cleared: rules.Field{{Mark: exported}}, Consent: rules.Consent{no, {Mark: signup, Yes: true, Row: true}},
		Formers: []rules.Former{{Hash: "e0", Until: signup}}, StatedAt: ten + 4,
		Phone: rules.Field{{Mark: signup, Value: "phone:0d"}}, EndedBy: rules.Departure{Mark: exported, Anonymous: true}, Anonymous: true,
	}
	b.Holdings = []rules.Holding{{Account: mary, Mark: signup, In: rules.Nowhere.With(9)}}
	b.Earlier, b.Agreed = []string{"e0"}, rules.Consent{{Mark: signup, Yes: true}}
	b.Ended, b.TurnedOff = []rules.Key{mary}, true
	b.Withdrawals = []rules.Withdrawal{{Account: mary, Answer: no, LetGo: ten + 5, Lifted: true, Lift: rules.Lift{Account: rules.KeyOf("7"), From: 1, Until: 2}}}
	b.Deliveries = []rules.Delivery{
		{State: rules.Owed, Ticket: 7, Cause: address.Deliveries[0].Cause, Reversed: true, WasOut: true},
		{Audience: 9, Wanted: true, State: rules.Confirmed, Ticket: 8, Cause: address.Deliveries[0].Cause, SettledAt: ten, Doubt: rules.Doubt{MayLand: [2]int64{1, 2}, RepeatAt: 3}},
	}
	h.Positions = map[string]Position{"user-created/3": {Next: 7, Unreread: 2}}
	h.Policy = &Policy{
		Audiences: []Audience{{Number: 9, ID: "78", Name: "paying", Counts: Counts{Registered: 1}, RuleFailures: 2}, {ID: "77", Name: "77", Unlisted: true, OldestRemoval: recordtest.Ten}},
		Named:     true, NextNumber: 10, Consent: "opt-in", Phones: true, HadPhones: true, Traits: []string{"plan"}, Paths: []string{"0a", "0b"}, Digest: "0c",
		Resorting: true, ResortFrom: []byte("h0"), Tickets: 8, FirstOwed: 7,
	}
	return a, b, h, Request{ID: ID{9}, Updates: []rules.Update{
		{Account: mary, Traits: event.Traits("").With("plan", `"pro"`), UnusableTraits: 1, Consent: event.Withdraws, Row: true, Phone: event.Phone{Says: event.Holds, Key: "phone:0d"}},
		{Kind: rules.Resend, Hash: "f190", OneAudience: true, Audience: 9},
	}}
}

func TestVersion2IsWrittenAndReadAsPinned(t *testing.T) {
	account, address, head, request := version2Records()
	message := func(key string, body []byte) record.Message { return Record{stamp, []byte(key), body}.Message() }
	written := map[string]record.Message{
		"account": message(AccountKey(mary), AppendAccount(nil, &account)), "address": message("hf190", AppendAddress(nil, &address)),
		"head": message(HeadKey, head.Body()), "request": {Value: request.Value()},
	}
	stored := goldenIn(t, "directory-v2.txt")
	same(t, written, stored, nil)
	body := func(name string) []byte {
		r, err := Parse(new(stored[name]))
		same(t, stored[name].Value[0], version2, err)
		return r.Body
	}
	var gotAccount rules.Account
	var gotAddress rules.Address
	err := errors.Join(ReadAccount(body("account"), &gotAccount), ReadAddress(body("address"), &gotAddress))
	same(t, gotAccount, account, err)
	same(t, gotAddress, address, nil)
	same(t, new(Summary).Read(body("address")).Places, []Place{PlaceOf(&address.Deliveries[0]), PlaceOf(&address.Deliveries[1])}, nil)
	gotHead, err := ReadHead(body("head"))
	same(t, gotHead, head, err)
	gotRequest, err := ReadRequest(stored["request"].Value)
	same(t, gotRequest, request, err)
	for n := 1; n < len(body("address")); n++ {
		if ReadAddress(body("address")[:n], new(rules.Address)) == nil {
			t.Errorf("the first %d bytes of an address pass", n)
		}
	}
}
