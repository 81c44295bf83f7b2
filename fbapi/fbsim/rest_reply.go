package fbsim

import (
	"encoding/json"
	"encoding/xml"
	"fmt"
	"maps"
	"slices"
	"strings"
)

const xmlNamespaces = ` xmlns="http://api.facebook.com/1.0/" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"` +
	` xsi:schemaLocation="http://api.facebook.com/1.0/ http://api.facebook.com/1.0/facebook.xsd"`

func (c *call) print(parts ...string) {
	for _, part := range parts {
		c.out.WriteString(part)
	}
}

// printJSON is only given values that encode.
func (c *call) printJSON(value any) { _ = json.NewEncoder(&c.out).Encode(value) }

func (c restCall) root() string { return strings.ReplaceAll(c.method, ".", "_") + "_response" }

func (c restCall) writeHashes(hashes []string) {
	if c.json {
		c.printJSONList(hashes)
		return
	}
	c.print(xml.Header)
	c.printXMLList("", c.root(), xmlNamespaces, hashes)
}

// printJSONList writes an empty list as Facebook's server did. Hashes were
// validated, so here and in XML they need no escaping.
func (c restCall) printJSONList(hashes []string) {
	if len(hashes) == 0 {
		c.print("{}")
		return
	}
	c.print(`["`, strings.Join(hashes, `","`), `"]`)
}

func (c restCall) printXMLList(indent, name, attributes string, hashes []string) {
	c.print(indent, "<", name, attributes, ` list="true"`)
	if len(hashes) == 0 {
		c.print("/>\n")
		return
	}
	c.print(">\n")
	open, end := indent+"  <"+name+"_elt>", "</"+name+"_elt>\n"
	for _, hash := range hashes {
		c.print(open, hash, end)
	}
	c.print(indent, "</", name, ">\n")
}

func (c restCall) writeCount(count int) {
	if c.json {
		c.print(fmt.Sprint(count))
		return
	}
	c.print(xml.Header, "<", c.root(), xmlNamespaces, ">", fmt.Sprint(count), "</", c.root(), ">\n")
}

func (c restCall) writeUsers(users []userHashes) {
	if c.json {
		c.writeJSONUsers(users)
		return
	}
	c.print(xml.Header, "<", c.root(), xmlNamespaces, ` list="true">`, "\n")
	for _, u := range users {
		c.print("  <user>\n    <uid>", u.uid, "</uid>\n")
		c.printXMLList("    ", "email_hashes", "", u.hashes)
		c.print("  </user>\n")
	}
	c.print("</", c.root(), ">\n")
}

func (c restCall) writeJSONUsers(users []userHashes) {
	if len(users) == 0 {
		c.print("{}")
		return
	}
	before := "["
	for _, u := range users {
		c.print(before, `{"uid":`, u.uid, `,"email_hashes":`)
		c.printJSONList(u.hashes)
		before = "},"
	}
	c.print("}]")
}

// writeError echoes every argument, as Facebook did, so that a client that logs
// error bodies is found out.
func (c restCall) writeError(code int) {
	type arg struct {
		Key   string `json:"key" xml:"key"`
		Value string `json:"value" xml:"value"`
	}
	reply := struct {
		XMLName xml.Name `json:"-" xml:"http://api.facebook.com/1.0/ error_response"`
		Code    int      `json:"error_code" xml:"error_code"`
		Message string   `json:"error_msg" xml:"error_msg"`
		Args    []arg    `json:"request_args" xml:"request_args>arg"`
	}{Code: code, Message: message(code)}
	for _, name := range slices.Sorted(maps.Keys(c.args)) {
		reply.Args = append(reply.Args, arg{name, c.args[name]})
	}
	if c.json {
		c.printJSON(reply)
		return
	}
	c.print(xml.Header)
	encoder := xml.NewEncoder(&c.out)
	encoder.Indent("", "  ")
	_ = encoder.Encode(reply) // Strings always encode.
}
