package fbsim

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/valyala/fastjson"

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

func (s *Server) serveGraph(c *call) {
	c.header.Set("Content-Type", "application/json")
	c.header.Set("X-Business-Use-Case-Usage", fmt.Sprintf(
		`{"1":[{"type":"custom_audience","call_count":%d,"total_cputime":0,"total_time":0,"estimated_time_to_regain_access":%d}]}`,
		c.usage.Percent, c.usage.RegainMinutes))

	if refusal := s.graphWrite(c); refusal != nil {
		c.failure = Failure{Code: refusal.Code}
		c.writeGraphError(*refusal)
	} else if f := c.failure; f.Code != 0 {
		c.writeGraphError(graphError{Code: f.Code, Subcode: f.Subcode, Transient: f.Transient, Message: message(f.Code)})
	}
}

func (s *Server) graphWrite(c *call) *graphError {
	args := c.graphParams()
	if refusal := c.admitGraph(args); refusal != nil {
		return refusal
	}
	op, method := Register, "audiences.add"
	switch verb := c.request.Method; {
	case verb == http.MethodDelete, verb == http.MethodPost && strings.EqualFold(args["method"], http.MethodDelete):
		op, method = Unregister, "audiences.remove"
	case verb != http.MethodPost:
		return invalid("The members of an audience can only be added and removed")
	}
	s.countMethod(method)
	if refusal := c.readPayload(args["payload"]); refusal != nil {
		return refusal
	}
	c.writeReceipt(s.write(c, op, hashing.Audiences), s.currentFaults().HideSamples)
	return nil
}

// graphParams also takes the members of a JSON body.
func (c *call) graphParams() map[string]string {
	args := c.params()
	if c.hasBody("application/json") {
		c.parseJSON(c.in.String()).GetObject().Visit(func(name []byte, v *fastjson.Value) {
			if text, err := v.StringBytes(); err == nil {
				args[string(name)] = string(text)
			} else {
				args[string(name)] = v.String()
			}
		})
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
	case !graphVersion.MatchString(c.request.PathValue("version")), c.request.PathValue("audience") != c.config.AudienceID:
		return &graphError{Code: codeInvalid, Subcode: subcodeNoObject, Message: "The object does not exist or cannot be loaded"}
	case c.overQuota:
		return &graphError{Code: codeAudienceLimit, Subcode: subcodeAudienceLimit, Message: message(codeAudienceLimit)}
	}
	return nil
}

// readPayload takes only the list form of the schema, like an audience that was
// filled with it.
func (c *call) readPayload(text string) *graphError {
	payload := c.parseJSON(text)
	var schema []string
	for _, column := range payload.GetArray("schema") {
		schema = append(schema, string(column.GetStringBytes()))
	}
	email, options := slices.Index(schema, "EMAIL"), slices.Index(schema, "DATA_PROCESSING_OPTIONS")
	rows := payload.GetArray("data")
	switch {
	case email < 0:
		return invalid("The payload needs a schema that is a list with EMAIL")
	case len(rows) == 0 || len(rows) > maxRows:
		return invalid("The payload needs from 1 to 10000 rows")
	}
	for _, row := range rows {
		cells := row.GetArray()
		if len(cells) != len(schema) || cells[email].Type() != fastjson.TypeString ||
			options >= 0 && cells[options].Type() != fastjson.TypeArray {
			return invalid("A row does not fit the schema")
		}
		c.rows = append(c.rows, Account{EmailHash: string(cells[email].GetStringBytes())})
	}
	return nil
}

func (c *call) writeReceipt(result outcome, hideSamples bool) {
	samples := map[string]string{}
	if !hideSamples {
		for _, digest := range result.invalid[:min(len(result.invalid), maxSamples)] {
			samples[digest] = "Invalid hash"
		}
	}
	c.printJSON(struct {
		Audience string            `json:"audience_id"`
		Session  string            `json:"session_id"`
		Received int               `json:"num_received"`
		Invalid  int               `json:"num_invalid_entries"`
		Samples  map[string]string `json:"invalid_entry_samples"`
	}{c.config.AudienceID, "1", len(result.applied), len(result.invalid), samples})
}

func (c *call) writeGraphError(e graphError) {
	e.Type, c.status = "OAuthException", http.StatusBadRequest
	c.out.Reset()
	c.printJSON(map[string]graphError{"error": e})
}
