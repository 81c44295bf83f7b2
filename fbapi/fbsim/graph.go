package fbsim

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/go-faster/jx"

	"connectsync/hashing"
)

const (
	maxRows    = 10000
	maxSamples = 100
)

var graphVersion = regexp.MustCompile(`^v\d+\.\d+$`)

// graphError is the error member of a Graph reply.
type graphError struct {
	Message   string `json:"message"`
	Type      string `json:"type"`
	Code      int    `json:"code"`
	Subcode   int    `json:"error_subcode,omitempty"`
	Transient bool   `json:"is_transient"`
}

func invalid(message string) *graphError { return &graphError{Code: codeInvalid, Message: message} }

var errNoObject = &graphError{Code: codeInvalid, Subcode: subcodeNoObject, Message: "The object does not exist or cannot be loaded"}

// graph wraps an endpoint of the Graph API, which gets only authenticated calls.
func (s *Server) graph(serve func(*call, map[string]string) *graphError) func(*call) {
	return func(c *call) {
		args, faults := c.graphParams(), s.currentFaults()
		c.writeGraphHeaders(!c.management && c.graphOp(args) == Register, faults.Setup.UpgradeTo)
		refusal := c.admitGraph(args)
		if refusal == nil && c.management {
			c.failure = faults.Fail
		}
		if refusal == nil && (c.failure == Failure{} || c.failure.Applied) {
			refusal = serve(c, args)
		}
		if refusal != nil {
			c.failure = Failure{Code: refusal.Code}
			c.writeGraphError(*refusal)
		} else if f := c.failure; f.Code != 0 {
			c.writeGraphError(graphError{Code: f.Code, Subcode: f.Subcode, Transient: f.Transient, Message: message(f.Code)})
		}
	}
}

func (c *call) writeGraphHeaders(addition bool, upgradeTo string) {
	h, u, version := c.header, c.usage, c.request.PathValue("version")
	h.Set("Content-Type", "application/json")
	if upgradeTo != "" {
		h.Set("X-Ad-Api-Version-Warning", "The call has been auto-upgraded to "+upgradeTo+" as "+version+" has been deprecated")
		version = upgradeTo
	}
	h.Set("Facebook-Api-Version", version)
	if addition {
		h.Set("X-Ad-Account-Usage", fmt.Sprintf(`{"acc_id_util_pct":%d,"reset_time_duration":%d}`, u.AccountPercent, u.ResetSeconds))
		h.Set("X-App-Usage", fmt.Sprintf(`{"call_count":%d,"total_cputime":0,"total_time":0}`, u.AppPercent))
	}
	if !addition || u.Percent > 0 || u.RegainMinutes > 0 {
		h.Set("X-Business-Use-Case-Usage", fmt.Sprintf(
			`{"1":[{"type":"custom_audience","call_count":%d,"total_cputime":0,"total_time":0,"estimated_time_to_regain_access":%d}]}`,
			u.Percent, u.RegainMinutes))
	}
}

// graphOp is empty for a call that is no write.
func (c *call) graphOp(args map[string]string) Op {
	switch verb := c.request.Method; {
	case verb == http.MethodDelete, verb == http.MethodPost && strings.EqualFold(args["method"], http.MethodDelete):
		return Unregister
	case verb == http.MethodPost:
		return Register
	}
	return ""
}

var graphMethods = map[Op]string{Register: "audiences.add", Unregister: "audiences.remove"}

func (s *Server) graphWrite(c *call, args map[string]string) *graphError {
	op := c.graphOp(args)
	switch _, known := s.audience(c.audienceID()); {
	case !known:
		return errNoObject
	case op == "":
		return invalid("The members of an audience can only be added and removed")
	}
	s.countMethod(graphMethods[op])
	if refusal := c.readPayload(args["payload"]); refusal != nil {
		return refusal
	}
	if refusal := s.refuseBySetup(c.audienceID(), op, c.rows); refusal != nil {
		return refusal
	}
	c.writeReceipt(s.write(c, op, hashing.Audiences), s.currentFaults().HideSamples)
	return nil
}

func (s *Server) refuseBySetup(audienceID string, op Op, rows []Account) *graphError {
	switch setup := s.setupOf(audienceID); {
	case setup.TermsPending:
		return &graphError{Code: codePermission, Subcode: subcodeTerms, Message: "Permissions error"}
	case setup.ReadOnly:
		return &graphError{Code: codePermission, Message: "Permissions error"}
	case setup.Status == statusFlagged:
		return &graphError{Code: codeInvalid, Subcode: subcodeFlagged, Message: message(codeInvalid)}
	case setup.Subtype != "", setup.ValueBased && op == Register:
		return invalid(message(codeInvalid))
	case setup.MinSize > 0 && op == Unregister && s.countWithout(audienceID, rows) < setup.MinSize:
		return &graphError{Code: codePermission, Subcode: subcodeTooSmall, Message: "Permissions error"}
	}
	return nil
}

func (s *Server) countWithout(audienceID string, rows []Account) int {
	left := s.Members(audienceID)
	for _, row := range rows {
		delete(left, row.EmailHash)
	}
	return len(left)
}

// graphParams also takes the members of a JSON body.
func (c *call) graphParams() map[string]string {
	args := c.params()
	var members map[string]json.RawMessage
	if c.hasBody("application/json") && json.Unmarshal(c.in.Bytes(), &members) == nil {
		for name, value := range members {
			text := string(value)
			_ = json.Unmarshal(value, &text) // Anything but a string stays as it is written.
			args[name] = text
		}
	}
	return args
}

func (c *call) admitGraph(args map[string]string) *graphError {
	token, ok := strings.CutPrefix(c.request.Header.Get("Authorization"), "Bearer ")
	if !ok {
		token = args["access_token"]
	}
	mac := hmac.New(sha256.New, []byte(c.config.Secret))
	mac.Write([]byte(token))
	proof := args["appsecret_proof"]

	switch {
	case token == "" || token != c.config.AccessToken:
		return &graphError{Code: codeBadToken, Message: message(codeBadToken)}
	case proof == "" && c.config.RequireProof:
		return invalid("Calls from a server require an appsecret_proof argument")
	case proof != "" && proof != hex.EncodeToString(mac.Sum(nil)):
		return invalid("Invalid appsecret_proof")
	case !graphVersion.MatchString(c.request.PathValue("version")):
		return errNoObject
	case c.overQuota:
		return &graphError{Code: codeAudienceLimit, Subcode: subcodeAudienceLimit, Message: message(codeAudienceLimit)}
	}
	return nil
}

// readPayload takes only the list form of the schema, like an audience that was
// filled with it.
func (c *call) readPayload(text string) *graphError {
	var schema []string
	var data jx.Raw
	d := c.decoder(text)
	err := d.ObjBytes(func(d *jx.Decoder, key []byte) error {
		name := string(key)
		value, err := d.Raw()
		if err == nil && name == "schema" {
			return json.Unmarshal(value, &schema)
		} else if name == "data" {
			data = value
		}
		return err
	})
	if err != nil || !atEnd(d) || !slices.Contains(schema, "EMAIL") && !slices.Contains(schema, "PHONE") {
		return invalid("The payload needs a schema that is a list with EMAIL or PHONE")
	}
	d.ResetBytes(data)
	if d.Arr(func(d *jx.Decoder) error { return c.readRow(d, schema) }) != nil {
		return invalid("A row does not fit the schema")
	}
	if len(c.rows) == 0 || len(c.rows) > maxRows {
		return invalid("The payload needs from 1 to 10000 rows")
	}
	return nil
}

func (c *call) readRow(d *jx.Decoder, schema []string) error {
	cells, err := d.ArrIter()
	if err != nil {
		return err
	}
	var row Account
	var number string
	for _, column := range schema {
		switch {
		case !cells.Next(), column == "DATA_PROCESSING_OPTIONS" && d.Next() != jx.Array:
			return errShape
		case column == "EMAIL":
			row.EmailHash, err = d.Str()
		case column == "PHONE":
			number, err = d.Str()
		default:
			err = d.Skip()
		}
		if err != nil {
			return err
		}
	}
	if cells.Next() {
		return errShape
	}
	if row.EmailHash == "" && number != "" {
		row.EmailHash = hashing.PhoneKey(number) // a member is known by one key
	}
	c.rows = append(c.rows, row)
	return cells.Err()
}

func (c *call) writeReceipt(result outcome, hideSamples bool) {
	samples := map[string]string{}
	if !hideSamples {
		for _, key := range result.invalid[:min(len(result.invalid), maxSamples)] {
			digest, _ := hashing.CutPhoneKey(key)
			samples[`["`+digest+`"]`] = "Invalid hash"
		}
	}
	c.printJSON(struct {
		Audience string            `json:"audience_id"`
		Session  string            `json:"session_id"`
		Received int               `json:"num_received"`
		Invalid  int               `json:"num_invalid_entries"`
		Samples  map[string]string `json:"invalid_entry_samples"`
	}{c.audienceID(), "1", len(result.applied) + len(result.invalid), len(result.invalid), samples})
}

func (c *call) writeGraphError(e graphError) {
	e.Type, c.status = "OAuthException", http.StatusBadRequest
	c.out.Reset()
	c.printJSON(map[string]graphError{"error": e})
}
