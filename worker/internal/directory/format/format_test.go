package format

import (
	"bytes"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/core/record/recordtest"
	"connectsync/worker/internal/directory/rules"
)

var (
	stamp    = Stamp{ID{1, 2, 3, 4, 5, 6, 7, 8}, 300, 2}
	ten      = recordtest.Ten.UnixNano()
	signup   = rules.Mark{Log: rules.Log{Partition: recordtest.Mary.Partition, Epoch: 1}, Offset: recordtest.Mary.Offset, Index: 2, Time: ten}
	exported = rules.Mark{Offset: 5, Index: 499, Time: -1}
	mary     = rules.KeyOf("0042")

	account = rules.Account{
		ID: "0042", URL: "https://www.example.com/@mary", Reads: []rules.Mark{signup},
		Activity: rules.Field{{Mark: signup, Value: "y"}}, Address: rules.Field{{Mark: exported, Value: "f190"}, {Mark: signup}},
		Verified: true, Former: "e0", GoneAt: ten + 1, Barred: true, BarredAddresses: []string{"f190"}, Digests: "\x01\x02",
	}
	address = rules.Address{
		Holdings:   []rules.Holding{{Account: mary, Mark: signup}, {Mark: exported, Unverified: true}},
		Departures: []rules.Departure{{Mark: exported, Anonymous: true}}, Bars: []rules.Bar{{Account: mary, Lifted: true}},
		Row: rules.Row{ID: "0042", URL: "https://www.example.com/@mary"},
		Deliveries: []rules.Delivery{{
			Wanted: true, State: rules.Confirmed, Ticket: 1000, SettledAt: ten + 2,
			Cause: rules.Cause{Type: event.TypeCreated, Mark: signup, Published: ten + 1, Trace: recordtest.Mary.Trace},
		}},
	}
	head = Head{
		Group: "sync", Destination: "audiences:77", Positions: map[string]Position{"user-created/3": {Next: 7, Epoch: 1, Log: "1:x:0:7", CatchUpTo: 9}},
		Requests: 6, Since: recordtest.Ten, Horizon: ten, Sweep: []byte("h0"), IDShapes: []string{"number"}, Written: recordtest.Ten.Add(time.Second),
		Counts: Counts{Registered: 1, Owed: [2]int64{2, 3}, DeadLettered: [2]int64{4, 5}, Barred: 6}, OldestRemoval: recordtest.Ten,
	}
	outcome = Outcome{Request: ID{9}, Results: []Effect{{Wanted: true, Owed: []string{"f190"}}, {OtherID: true, TooOld: true}}}
	request = Request{ID: ID{9}, Updates: []rules.Update{
		{
			Type: rules.TypeBackfill, Account: mary, ID: "0042", URL: "https://www.example.com/@mary", Activity: event.Active, Address: event.Holds,
			Hash: "f190", PreviousHash: "e0", Mark: signup, Latest: ten + 1, Published: ten + 2, Trace: recordtest.Mary.Trace,
		},
		{Kind: rules.Undo, Hash: "f190"},
	}}
)

// golden returns the messages of testdata, whose lines are a name, then a key, a
// value and a stamp header in hexadecimal, each - if it is absent.
func golden(t testing.TB) map[string]record.Message { return goldenIn(t, "directory-v1.txt") }

func goldenIn(t testing.TB, file string) map[string]record.Message {
	messages := map[string]record.Message{}
	for _, line := range recordtest.Golden(t, file, "\n") {
		var parts [3][]byte
		fields := strings.Fields(line)
		for i, field := range fields[1:] {
			if field != "-" {
				parts[i], _ = hex.DecodeString(field)
			}
		}
		m := record.Message{Key: parts[0], Value: parts[1]}
		if parts[2] != nil {
			m.Headers = []event.Header{{Key: "stamp", Value: parts[2]}}
		}
		messages[fields[0]] = m
	}
	return messages
}

func written() map[string]record.Message {
	message := func(key string, body []byte) record.Message { return Record{stamp, []byte(key), body}.Message() }
	return map[string]record.Message{
		"account": message(AccountKey(mary), AppendAccount(nil, &account)), "address": message("hf190", AppendAddress(nil, &address)),
		"deletion": message("hf190", AppendAddress(nil, &rules.Address{})), "head": message(HeadKey, head.Body()),
		"outcome": message(string(KindOutcome), outcome.Body()), "marker": Marker(ID{7}).Message(), "request": {Value: request.Value()},
	}
}

func same[T any](t *testing.T, got, want T, err error) {
	t.Helper()
	if diff := cmp.Diff(want, got, recordtest.ByValue); diff != "" || err != nil {
		t.Errorf("error %v, difference:\n%s", err, diff)
	}
}

func TestVersion1IsWrittenAndReadAsPinned(t *testing.T) {
	stored := golden(t)
	same(t, written(), stored, nil)
	body := func(name string) []byte {
		r, err := Parse(new(stored[name]))
		same(t, r.Stamp, stamp, err)
		return r.Body
	}
	var gotAccount rules.Account
	err := ReadAccount(body("account"), &gotAccount)
	same(t, gotAccount, account, err)
	var gotAddress rules.Address
	err = ReadAddress(body("address"), &gotAddress)
	same(t, gotAddress, address, err)
	same(t, *new(Summary).Read(body("address")), Summary{Standing{Wanted: true}, []Place{{Wanted: true, State: rules.Confirmed, Ticket: 1000}}}, nil)
	same(t, body("deletion"), nil, nil)
	gotHead, err := ReadHead(body("head"))
	same(t, gotHead, head, err)
	gotOutcome, err := ReadOutcome(body("outcome"))
	same(t, gotOutcome, outcome, err)
	gotRequest, err := ReadRequest(stored["request"].Value)
	same(t, gotRequest, request, err)
}

func TestASupplementLeavesTheValueAsItWas(t *testing.T) {
	doubted := address
	doubted.Deliveries = slices.Clone(address.Deliveries)
	doubted.Deliveries[0].Doubt = rules.Doubt{MayLand: [2]int64{1, 2}, RepeatAt: 300}
	doubted.Earlier = []string{"e0"}
	m := Record{stamp, AppendAddressKey(nil, "f190"), AppendAddress(nil, &doubted)}.Message()
	want := golden(t)["address"]
	want.Headers = []event.Header{{Key: "supplement", Value: []byte("\x01\xac\x02\x01\x02\x01\x02e0")}}
	same(t, m, want, nil)

	noted := doubted
	noted.Note = rules.RemovalNote{At: 7, Reason: "T-1"}
	const known = "\x01\xac\x02\x01\x02\x01\x02e0"
	for supplement, want := range map[string]rules.Address{known: doubted, known + "\x07\x03T-1": noted, known + "\x07\x03T-1later": noted, "\x02later": address} {
		m.Headers[0].Value = []byte(supplement)
		r, err := Parse(&m)
		var got rules.Address
		err = errors.Join(err, ReadAddress(r.Body, &got))
		same(t, got, want, err)
		same(t, new(Summary).Read(r.Body).In(0).RepeatAt, want.In(0).RepeatAt, nil)
	}
}

func TestAnAccountsSupplementIsPinned(t *testing.T) {
	more := account
	more.Origin, more.UndoneAt, more.ExportedAt = rules.BarOrigin{Recorded: true, Own: true, From: 4}, 5, 6
	more.Renamed, more.Note = true, rules.RemovalNote{At: 7, Reason: "T"}
	want := golden(t)["account"]
	want.Headers = []event.Header{{Key: "supplement", Value: []byte{1, 3, 4, 5, 6, 1, 7, 1, 'T'}}}
	same(t, Record{stamp, []byte(AccountKey(mary)), AppendAccount(nil, &more)}.Message(), want, nil)
	r, err := Parse(&want)
	var got rules.Account
	err = errors.Join(err, ReadAccount(r.Body, &got))
	same(t, got, more, err)
}

func TestALaterVersionIsToldFromJunk(t *testing.T) {
	for value, want := range map[string]error{"\x03": record.ErrNewer, "": ErrMalformed, `{"v":2}`: ErrMalformed, "\x01\x00": ErrMalformed} {
		_, err := Parse(&record.Message{Key: []byte("h1"), Value: []byte(value)})
		if _, requestErr := ReadRequest([]byte(value)); !errors.Is(err, want) || !errors.Is(requestErr, want) {
			t.Errorf("%q gives %v and %v, want %v", value, err, requestErr, want)
		}
	}
}

func TestEveryCutRecordIsRefused(t *testing.T) {
	for name, read := range map[string]func([]byte) error{
		"account": func(body []byte) error { return ReadAccount(body, new(rules.Account)) },
		"address": func(body []byte) error { return ReadAddress(body, new(rules.Address)) },
	} {
		r, _ := Parse(new(written()[name]))
		for n := 1; n < len(r.Body); n++ {
			if read(r.Body[:n]) == nil {
				t.Errorf("the first %d bytes of an %s pass", n, name)
			}
		}
	}
}

// FuzzRecords requires that whatever is read can be written and read again, unchanged.
func FuzzRecords(f *testing.F) {
	for _, file := range []string{"directory-v1.txt", "directory-v2.txt"} {
		for _, m := range goldenIn(f, file) {
			f.Add(m.Value)
		}
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		if r, err := ReadRequest(value); err == nil {
			again, err := ReadRequest(r.Value())
			same(t, again, r, err)
		}
		r, err := Parse(&record.Message{Key: []byte("h1"), Value: value})
		if err != nil {
			return
		}
		new(Summary).Read(r.Body)
		_, _ = ReadHead(r.Body)
		if o, err := ReadOutcome(r.Body); err == nil {
			again, err := ReadOutcome(o.Body())
			same(t, again, o, err)
		}
		stable(t, r.Body, ReadAccount, AppendAccount)
		stable(t, r.Body, ReadAddress, AppendAddress)
	})
}

func stable[T any](t *testing.T, body []byte, read func([]byte, *T) error, write func([]byte, *T) []byte) {
	var first, second T
	if read(body, &first) != nil {
		return
	}
	body = write(nil, &first)
	if err := read(body, &second); err != nil || !bytes.Equal(write(nil, &second), body) {
		t.Errorf("%x is not read as it was written: %v", body, err)
	}
}
