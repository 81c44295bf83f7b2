package fbapi_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"connectsync/fbapi"
	"connectsync/hashing"
)

const registerRoot = "connect_registerUsers_response"

// expand writes out a reply: $A and $B are the hashes sent, $C is another, and
// $R and $E are the names of the root and its items.
var expand = strings.NewReplacer(
	"$A", hashes(3)[0], "$B", hashes(3)[1], "$C", hashes(3)[2], "$UPPER", strings.ToUpper(hashes(1)[0]),
	"$R", registerRoot, "$E", registerRoot+"_elt",
).Replace

// goodReplies gives the hashes that each leaves missing.
var goodReplies = map[string]string{
	`["$A","$B"]`:                  "",
	"\ufeff [\n \"$A\" ,\"$B\"]\n": "",
	`["$B","$C","$A","$B"]`:        "",
	`["$UPPER","$B"]`:              "",
	`["$A","$A"]`:                  "$B",
	`["$B","other"]`:               "$A",
	`["$C"]`:                       "$A $B",
	`[]`:                           "$A $B",
	`{}`:                           "$A $B",
	`{ }`:                          "$A $B",
	"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<$R xmlns=\"http://api.facebook.com/1.0/\" list=\"true\">\n  <$E>$A</$E>\n  <$E>$B</$E>\n</$R>\n": "",
	`<$R><$E> $B </$E><!-- c --><$E><![CDATA[$A]]></$E></$R>`:                                                                                      "",
	`<f:$R xmlns:f="u"><f:$E>$A</f:$E></f:$R>`:                                                                                                     "$B",
	`<$R list="true"/>`: "$A $B",
}

var badReplies = []string{
	``, `null`, `true`, `1`, `"$A"`, `[null]`, `[1]`, `["ok"]`, `[["$A"]]`, `[{"email_hash":"$A"}]`,
	`{"status":"` + serverText + `"}`, `{"error_code":"x"}`, `{1:"$B"}`, `{}x`,
	`["$A","$B"`, `["$A","$B",]`, `["$A","$B"]]`, `["$A""$B"]`,
	`<html><body>` + serverText + `</body></html>`, `<!DOCTYPE html><$R/>`, `<error_response/>`,
	`<connect_unregisterUsers_response list="true"/>`, `<$R>1</$R>`, `<$R><other>$A</other></$R>`,
	`<$R><$E>$A<b/></$E></$R>`, `<$R><$E>$A</$E><$E>$B</$E>`, `<$R><$E>$A</$E><$E>$B</$E></$R><x/>`,
	`<$R/><$E>$A</$E><$E>$B</$E></$R>`, `<f:$R><$E>$A</$E><$E>$B</$E></$R>`,
}

func TestRepliesAreComparedAsSets(t *testing.T) {
	for reply, want := range goodReplies {
		result, err := dial(t, answer(200, expand(reply)), fbapi.Config{}).RegisterUsers(t.Context(), accounts(2))
		if got := strings.Join(result.Missing, " "); err != nil || got != expand(want) {
			t.Errorf("%s: missing %q, %v; want %s", reply, got, err, want)
		}
	}
}

func TestHashSentTwiceIsMissingOnce(t *testing.T) {
	h := hashes(2)
	result, err := dial(t, answer(200, expand(`["$A"]`)), fbapi.Config{}).UnregisterUsers(t.Context(), append(h, h...))
	if err != nil || !cmp.Equal(result.Missing, h[1:]) {
		t.Error(result, err)
	}
}

func TestWrongShapeIsAFailedCall(t *testing.T) {
	for _, reply := range badReplies {
		t.Run(reply, func(t *testing.T) {
			_ = wantFailure(t, register(t, answer(200, expand(reply)), fbapi.Config{}), fbapi.Transient)
		})
	}
}

func TestErrorReplyVariants(t *testing.T) {
	for _, reply := range []string{
		`{"error_code":"104","error_msg":"` + serverText + `"}`,
		"<error_response><error_code> 104 </error_code><error_msg>\x01" + serverText,
	} {
		if failure := wantFailure(t, register(t, answer(200, reply), fbapi.Config{}), fbapi.Setup); failure.Code != 104 {
			t.Errorf("%s: code %d", reply, failure.Code)
		}
	}
}

// FuzzWriteReply holds the quick comparison to the answers of the full parsers.
func FuzzWriteReply(f *testing.F) {
	for reply := range goodReplies {
		f.Add([]byte(expand(reply)))
	}
	for _, reply := range badReplies {
		f.Add([]byte(expand(reply)))
	}
	sent := hashes(2)
	f.Fuzz(func(t *testing.T, body []byte) {
		got, ok := fbapi.ReadMissing(body, registerRoot, sent)
		want, wantOK := fbapi.CompareAsSets(body, registerRoot, sent)
		if ok != wantOK || !cmp.Equal(got, want) {
			t.Errorf("got %v, %v; the full parser gives %v, %v", got, ok, want, wantOK)
		}
		if _, failed := fbapi.ErrorCode(body); failed && ok {
			t.Error("read both as an error and as an answer")
		}
	})
}

func FuzzReadReply(f *testing.F) {
	for _, reply := range []string{
		`3`, `<r>3</r>`, `[{"uid":4,"email_hashes":["$A"]}]`,
		`<r><user><uid>4</uid><email_hashes><email_hashes_elt>$A</email_hashes_elt></email_hashes></user></r>`,
	} {
		f.Add([]byte(expand(reply)))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		count, isCount := fbapi.ReadCount(body, "r")
		users, isUsers := fbapi.ReadUsers(body, "r")
		if count < 0 || isCount && isUsers {
			t.Errorf("read as %d and as %v", count, users)
		}
		for uid, list := range users {
			for _, hash := range list {
				if !hashing.Connect.Valid(hash) {
					t.Errorf("user %s has %q", uid, hash)
				}
			}
		}
	})
}
