package audiences

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"net/http"
	"regexp"
	"strings"

	"connectsync/fbapi"
	"connectsync/fbapi/internal/wire"
)

func readReply(reply wire.Reply, sent []string) (Result, error) {
	var body struct {
		Error    json.RawMessage `json:"error"`
		Received *wire.Count     `json:"num_received"`
		Invalid  wire.Count      `json:"num_invalid_entries"`
		Samples  json.RawMessage `json:"invalid_entry_samples"`
	}
	err := json.Unmarshal(reply.Body, &body)
	if hasError := len(body.Error) > 0 && string(body.Error) != "null"; hasError || reply.Status != http.StatusOK {
		g := readGraphError(body.Error)
		failure := replyError(reply, reply.Classify(g.meaning()))
		failure.Code, failure.Subcode = int(g.Code), int(g.Subcode)
		return Result{}, failure
	}
	if err != nil || body.Received == nil {
		return Result{}, replyError(reply, wire.Unexpected)
	}
	named := namedInSamples(body.Samples, sent)
	return Result{
		Received: int(*body.Received),
		// Meta calls its count approximate.
		Invalid:        max(int(body.Invalid), len(named)),
		InvalidDigests: named,
		Wait:           readUsage(reply.Header).wait(),
	}, nil
}

func replyError(reply wire.Reply, f wire.Failure) *fbapi.Error {
	return &fbapi.Error{
		Class: fbapi.Class(f.Class), HTTPStatus: reply.Status, Reason: f.Reason, Err: f.Err,
		RetryAfter: max(reply.RetryAfter(), readUsage(reply.Header).blocked),
	}
}

var hexRun = regexp.MustCompile(`[0-9a-fA-F]+`)

// namedInSamples returns the sent digests that occur in any key or string of the
// samples. Meta documents those both as a list and as a map, and does not say
// what the entries look like.
func namedInSamples(samples []byte, sent []string) (named []string) {
	mentioned := map[string]bool{}
	d := json.NewDecoder(bytes.NewReader(samples))
	d.UseNumber()
	for token, err := d.Token(); err == nil; token, err = d.Token() {
		text, _ := token.(string)
		for _, run := range hexRun.FindAllString(text, -1) {
			if len(run) == 2*sha256.Size {
				mentioned[strings.ToLower(run)] = true
			}
		}
	}
	for _, digest := range sent {
		if mentioned[digest] {
			delete(mentioned, digest)
			named = append(named, digest)
		}
	}
	return named
}
