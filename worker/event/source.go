package event

import (
	"embed"
	"fmt"
	"slices"
	"strings"
)

//go:embed sources/*.jq
var sourceFiles embed.FS

// Source is a built-in mapping, for the events of one product.
type Source struct {
	Name string
	// NeedsDirectory says that the product's deletions lack the address.
	NeedsDirectory bool

	lacksPrevious bool   // a change of address may not name the old one
	signature     string // a jq condition that only the product's records meet
}

var sources = []Source{
	{Name: "keycloak", NeedsDirectory: true, signature: `.realmId and (.userId or .operationType)`},
	{Name: "auth0", lacksPrevious: true, signature: `.source // $headers.ce_source | startswith("urn:auth0")`},
	{Name: "clerk", NeedsDirectory: true, signature: `.object == "event" and .type and .data.object == "user"`},
	{Name: "workos", lacksPrevious: true, signature: `.event and .data.object == "user"`},
	{Name: "supabase", signature: `.table and has("record") and has("old_record")`},
	{Name: "firebase", signature: `.type // $headers.ce_type | startswith("google.firebase.auth.")`},
	{Name: "fusionauth", signature: `.event.createInstant and .event.type`},
	{Name: "segment", NeedsDirectory: true, signature: `(arrays[], objects) | .type == "identify" and .traits`},
	{Name: "shopify", NeedsDirectory: true, signature: `$headers["x-shopify-topic"]`},
	{Name: "stripe", signature: `.object == "event" and .data.object.object`},
}

// Sources lists the built-in mappings.
func Sources() []Source { return slices.Clone(sources) }

// FindSource returns the built-in mapping of that name, in any letter case.
func FindSource(name string) (Source, error) {
	names := make([]string, len(sources))
	for i, s := range sources {
		names[i] = s.Name
		if strings.EqualFold(s.Name, strings.TrimSpace(name)) {
			return s, nil
		}
	}
	return Source{}, fmt.Errorf("%q is not one of %s", name, strings.Join(names, ", "))
}

// ByTime reports whether the product gives a server's time, and so whether the
// directory can put its webhooks in order.
func (s Source) ByTime() bool { return ordersByTime(s.Program()) }

// Program returns the mapping's text.
func (s Source) Program() string {
	text, _ := sourceFiles.ReadFile("sources/" + s.Name + ".jq") // a test reads each
	return string(text)
}
