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
	"connectsync/hashing"
)

func readReply(response wire.Response, addition bool, sent []string) (Result, error) {
	if failure := readFailure(response, addition); failure != nil {
		return Result{}, failure
	}
	var body struct {
		Received *wire.Count     `json:"num_received"`
		Invalid  wire.Count      `json:"num_invalid_entries"`
		Samples  json.RawMessage `json:"invalid_entry_samples"`
	}
	if json.Unmarshal(response.Body, &body) != nil || body.Received == nil {
		return Result{}, replyError(response, wire.Unexpected)
	}
	named := namedInSamples(body.Samples, sent)
	return Result{
		Received: int(*body.Received),
		// Meta calls its count approximate.
		Invalid:        max(int(body.Invalid), len(named)),
		InvalidDigests: named,
		Wait:           businessUsage(response.Header).wait(),
		OperationWait:  max(accountUsage(response.Header).wait(), appUsage(response.Header).wait()),
	}, nil
}

// readFailure returns nil for a response that reports no failure.
func readFailure(response wire.Response, addition bool) *fbapi.Error {
	var body struct {
		Error json.RawMessage `json:"error"`
	}
	err := json.Unmarshal(response.Body, &body)
	switch hasError := len(body.Error) > 0 && string(body.Error) != "null"; {
	case !hasError && response.Status == http.StatusOK:
		return nil
	case err != nil && response.Status == http.StatusBadRequest:
		// Meta's front end sends its passing error page under this status too.
		return replyError(response, wire.Unexpected)
	}
	g := readGraphError(body.Error)
	failure := replyError(response, response.Classify(g.meaning()))
	failure.Code, failure.Subcode = int(g.Code), int(g.Subcode)
	switch failure.Class {
	case fbapi.Setup:
		failure.OperationOnly = g.is(codeTooSmall) || addition && g.wantsValues()
	case fbapi.Throttled:
		// Additions are metered by the ad account and the app, and removals are not.
		account, app := accountUsage(response.Header), appUsage(response.Header)
		ownLimit := g.accountOrAppLimit() || max(account.percent, app.percent) >= 100
		failure.OperationOnly = addition && ownLimit && businessUsage(response.Header).blocked == 0
		failure.RetryAfter = max(failure.RetryAfter, account.blocked)
		if g.accountOrAppLimit() {
			failure.RetryAfter = max(failure.RetryAfter, account.reset)
		}
	}
	return failure
}

func replyError(response wire.Response, f wire.Failure) *fbapi.Error {
	return &fbapi.Error{
		Class: fbapi.Class(f.Class), HTTPStatus: response.Status, Reason: f.Reason, Err: f.Err,
		RetryAfter: max(response.RetryAfter(), businessUsage(response.Header).blocked),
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
	for _, key := range sent {
		if digest, _ := hashing.CutPhoneKey(key); mentioned[digest] {
			delete(mentioned, digest)
			named = append(named, key)
		}
	}
	return named
}
