package fbsim

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// AdAccountID is the ad account that owns the simulator's audiences.
const AdAccountID = "1001"

const (
	statusNormal  = 200
	statusFlagged = 471
	// pageSize is small, so that a client that reads only one page is found out.
	pageSize = 25
)

type audience struct{ ID, Name string }

func (s *Server) audience(id string) (audience, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.IndexFunc(s.audiences, func(a audience) bool { return a.ID == id }); i >= 0 {
		return s.audiences[i], true
	}
	return audience{}, false
}

// object is a Graph object's fields, each as JSON.
type object map[string]json.RawMessage

func quoted(text string) json.RawMessage {
	encoded, _ := json.Marshal(text) // A string always encodes.
	return encoded
}

// pick returns the ID and the fields that a call asks for.
func (o object) pick(fields string) (object, *graphError) {
	picked := object{"id": o["id"]}
	for _, name := range splitList(fields) {
		if o[name] == nil {
			return nil, invalid("Tried accessing nonexisting field (" + name + ")")
		}
		picked[name] = o[name]
	}
	return picked, nil
}

func (s *Server) audienceObject(a audience) object {
	setup, size := s.setupOf(a.ID), strconv.AppendInt(nil, int64(s.Size(a.ID)), 10)
	return object{
		"id": quoted(a.ID), "name": quoted(a.Name), "account_id": quoted(AdAccountID),
		"subtype": quoted(cmp.Or(setup.Subtype, "CUSTOM")), "is_value_based": strconv.AppendBool(nil, setup.ValueBased),
		"operation_status":              fmt.Appendf(nil, `{"code":%d,"description":"Simulated"}`, cmp.Or(setup.Status, statusNormal)),
		"delivery_status":               []byte(`{"code":200,"description":"Simulated"}`),
		"approximate_count_lower_bound": size,
		"approximate_count_upper_bound": size,
		"permission_for_actions":        fmt.Appendf(nil, `{"can_edit":%t}`, !setup.ReadOnly),
		"retention_days":                []byte("0"),
	}
}

func (s *Server) accountObject() object {
	terms := `{"custom_audience_tos":1}`
	if s.currentFaults().Setup.TermsPending {
		terms = "{}"
	}
	return object{"id": quoted("act_" + AdAccountID), "account_id": quoted(AdAccountID), "name": quoted("Simulated ad account"), "tos_accepted": []byte(terms)}
}

func (s *Server) node(c *call, args map[string]string) *graphError {
	id, o := c.request.PathValue("node"), s.accountObject()
	if a, ok := s.audience(id); ok && c.graphOp(args) == Unregister {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.audiences = slices.DeleteFunc(s.audiences, func(other audience) bool { return other == a })
		s.deletedAudiences++
		c.print(`{"success":true}`)
		return nil
	} else if ok {
		o = s.audienceObject(a)
	} else if id != "act_"+AdAccountID {
		return errNoObject
	}
	o, refusal := o.pick(args["fields"])
	c.printJSON(o)
	return refusal
}

func (s *Server) debugToken(c *call, args map[string]string) *graphError {
	var expires int64
	if at := s.currentFaults().Setup.TokenExpires; !at.IsZero() {
		expires = at.Unix()
	}
	c.print(fmt.Sprintf(`{"data":{"app_id":"1","type":"SYSTEM_USER","is_valid":%t,"expires_at":%d,"data_access_expires_at":0,"scopes":["ads_management"]}}`,
		args["input_token"] == c.config.AccessToken, expires))
	return nil
}

func (s *Server) adAccounts(c *call, args map[string]string) *graphError {
	return c.writePage([]object{s.accountObject()}, args)
}

func (s *Server) customAudiences(c *call, args map[string]string) *graphError {
	if c.request.PathValue("node") != "act_"+AdAccountID {
		return errNoObject
	}
	if c.request.Method == http.MethodPost {
		return s.createAudience(c, args)
	}
	s.mu.Lock()
	all := slices.Clone(s.audiences)
	s.mu.Unlock()
	objects := make([]object, len(all))
	for i, a := range all {
		objects[i] = s.audienceObject(a)
	}
	return c.writePage(objects, args)
}

// createAudience makes a second list of the same name without complaint, as Meta does.
func (s *Server) createAudience(c *call, args map[string]string) *graphError {
	if args["name"] == "" || args["subtype"] != "CUSTOM" || !strings.Contains(args["customer_file_source"], "_PROVIDED") {
		return invalid("A customer list needs a name, the subtype CUSTOM and a customer_file_source")
	}
	if s.currentFaults().Setup.TermsPending {
		return &graphError{Code: codePermission, Subcode: subcodeTerms, Message: "Permissions error"}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	a := audience{ID: fmt.Sprintf("23860000%09d", len(s.audiences)+s.deletedAudiences+1), Name: args["name"]}
	s.audiences = append(s.audiences, a)
	c.printJSON(object{"id": quoted(a.ID)})
	return nil
}

func (c *call) writePage(all []object, args map[string]string) *graphError {
	from, _ := strconv.Atoi(args["after"])
	from = min(max(from, 0), len(all))
	to := min(from+pageSize, len(all))
	page := struct {
		Data   []object `json:"data"`
		Paging object   `json:"paging"`
	}{[]object{}, object{"cursors": fmt.Appendf(nil, `{"after":"%d"}`, to)}}
	for _, o := range all[from:to] {
		picked, refusal := o.pick(args["fields"])
		if refusal != nil {
			return refusal
		}
		page.Data = append(page.Data, picked)
	}
	if to < len(all) {
		page.Paging["next"] = quoted(fmt.Sprintf("http://%s%s?after=%d", c.request.Host, c.request.URL.Path, to))
	}
	c.printJSON(page)
	return nil
}
