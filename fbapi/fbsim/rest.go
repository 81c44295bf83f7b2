package fbsim

import (
	"crypto/md5"
	"encoding/hex"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/go-faster/jx"

	"connectsync/hashing"
)

const maxAccounts = 1000

// restCall is a call of the REST API.
type restCall struct {
	*call
	args   map[string]string
	method string
	json   bool
}

func (s *Server) serveREST(base *call) {
	c := restCall{call: base, args: base.params()}
	c.method = strings.TrimPrefix(c.args["method"], "facebook.")
	if c.json = strings.EqualFold(c.args["format"], "JSON"); c.json {
		c.header.Set("Content-Type", "application/json")
	} else {
		c.header.Set("Content-Type", "text/xml; charset=utf-8")
	}

	code := s.admit(c)
	if code == 0 {
		code = s.dispatch(c)
	}
	if code != 0 {
		c.failure = Failure{Code: code}
	}
	if c.failure.Code != 0 {
		c.out.Reset()
		c.writeError(c.failure.Code)
	}
}

// admit returns an error code or zero. It checks in the order of Facebook's
// published server.
func (s *Server) admit(c restCall) int {
	switch key := c.args["session_key"]; {
	case c.config.APIKey == "" || c.args["api_key"] != c.config.APIKey:
		return codeBadKey
	case c.overQuota:
		return codeCallLimit
	case key != "" && s.sessionUser(key) == nil:
		return codeBadSession
	case c.config.Secret == "" || c.args["sig"] != c.signature():
		return codeBadSignature
	case c.args["v"] == "":
		return codeInvalid
	case c.args["v"] != "1.0":
		return codeOldVersion
	}
	return 0
}

func (c restCall) signature() string {
	text := c.in.Bytes()[:0] // The arguments are copies, so the body is spent.
	for _, name := range slices.Sorted(maps.Keys(c.args)) {
		if name != "sig" {
			text = append(append(append(text, name...), '='), c.args[name]...)
		}
	}
	sum := md5.Sum(append(text, c.config.Secret...))
	return hex.EncodeToString(sum[:])
}

// restMethods return an error code or zero.
var restMethods = map[string]func(*Server, restCall) int{
	"connect.registerUsers": func(s *Server, c restCall) int {
		return s.restWrite(c, Register, c.args["accounts"], readAccount)
	},
	"connect.unregisterUsers": func(s *Server, c restCall) int {
		return s.restWrite(c, Unregister, c.args["email_hashes"], readHash)
	},
	"connect.getUnconnectedFriendsCount": (*Server).restFriendsCount,
	"users.getInfo":                      (*Server).restGetInfo,
	"fql.query":                          (*Server).restQuery,
}

func (s *Server) dispatch(c restCall) int {
	serve, ok := restMethods[c.method]
	if !ok {
		return codeUnknownMethod
	}
	s.countMethod(c.method)
	return serve(s, c)
}

func (s *Server) restWrite(c restCall, op Op, list string, read func(*jx.Decoder) (Account, error)) int {
	if list == "" {
		return codeInvalid
	}
	d := c.decoder(list)
	err := d.Arr(func(d *jx.Decoder) error {
		row, err := read(d)
		c.rows = append(c.rows, row)
		return err
	})
	switch malformed := err != nil || !atEnd(d); {
	case malformed && !jx.Valid([]byte(list)):
		return codeBadJSON
	case malformed:
		return codeInvalid
	case len(c.rows) > maxAccounts:
		return codeTooMany
	}
	c.writeHashes(s.write(c.call, op, hashing.Connect).applied)
	return 0
}

func readAccount(d *jx.Decoder) (account Account, err error) {
	err = d.ObjBytes(func(d *jx.Decoder, key []byte) (err error) {
		switch string(key) {
		case "email_hash":
			account.EmailHash, err = d.Str()
		case "account_id":
			account.AccountID, err = scalar(d)
		case "account_url":
			account.AccountURL, err = scalar(d)
		default:
			err = d.Skip()
		}
		return err
	})
	if err == nil && account.EmailHash == "" {
		err = errShape
	}
	return account, err
}

func readHash(d *jx.Decoder) (Account, error) {
	hash, err := d.Str()
	return Account{EmailHash: hash}, err
}

func (s *Server) restFriendsCount(c restCall) int {
	u := s.sessionUser(c.args["session_key"])
	if u == nil {
		return codeBadSession
	}
	if !s.advanceCallID(u, c.args["call_id"]) {
		return codeBadCallID
	}
	c.failure = s.currentFaults().Fail
	c.writeCount(s.unconnectedFriends(u))
	return 0
}

func (s *Server) restGetInfo(c restCall) int {
	if c.args["uids"] == "" || !slices.Contains(splitList(c.args["fields"]), "email_hashes") {
		return codeInvalid
	}
	return s.restUsers(c, c.args["uids"])
}

// hashesQuery is all the FQL that the simulator knows.
var hashesQuery = regexp.MustCompile(`(?i)^\s*SELECT\s+uid\s*,\s*email_hashes\s+FROM\s+user\s+WHERE\s+uid(?:\s*=\s*(\d+)|\s+IN\s*\(([\d,\s]+)\))\s*$`)

func (s *Server) restQuery(c restCall) int {
	match := hashesQuery.FindStringSubmatch(c.args["query"])
	if match == nil {
		return codeBadQuery
	}
	return s.restUsers(c, match[1]+match[2])
}

func (s *Server) restUsers(c restCall, uids string) int {
	c.failure = s.currentFaults().Fail
	c.writeUsers(s.confirmedHashes(splitList(uids)))
	return 0
}

func splitList(list string) []string { return strings.Fields(strings.ReplaceAll(list, ",", " ")) }
