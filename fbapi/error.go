package fbapi

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"connectsync/fbapi/internal/wire"
)

// Class says what a caller should do about a failed call.
type Class uint8

const (
	// Transient calls for the same request again after a pause.
	Transient = Class(wire.Transient)
	// Throttled calls for a pause in all calls, unless [Error.OperationOnly] is set.
	Throttled = Class(wire.Throttled)
	// Setup means that credentials or settings need mending. The data is not at
	// fault, so keep it.
	Setup = Class(wire.Setup)
	// BadData means that the API refused what the call held. A wrong setting can
	// give the same codes, so blame an item only if other calls succeed.
	BadData = Class(wire.BadData)
)

// String returns "transient", "throttled", "setup" or "bad_data".
func (c Class) String() string {
	switch c {
	case Throttled:
		return "throttled"
	case Setup:
		return "setup"
	case BadData:
		return "bad_data"
	default:
		return "transient"
	}
}

// Error is the type of every failed call, here and in package audiences. Its
// text is safe to log: Facebook's error replies echo the request, so nothing of
// them is kept but numbers.
type Error struct {
	Class Class
	// Code and Subcode are the API's, or zero.
	Code, Subcode int
	// HTTPStatus is zero if no response came.
	HTTPStatus int
	// RetryAfter is the wait that the server asked for, or zero.
	RetryAfter time.Duration
	// OperationOnly says that the failure and its RetryAfter concern only this
	// operation, as with a limit on additions. Calls of the other may go on.
	OperationOnly bool
	// Reason says what happened and what to do.
	Reason string
	// Err is the context's or the transport's error, if there was one. It is no
	// part of the text, because it may quote the server.
	Err error
}

// Error returns the reason, followed by the class and the numbers.
func (e *Error) Error() string {
	details := []string{e.Class.String()}
	if e.Code != 0 {
		details = append(details, fmt.Sprint("code ", e.Code))
	}
	if e.Subcode != 0 {
		details = append(details, fmt.Sprint("subcode ", e.Subcode))
	}
	if e.HTTPStatus != 0 && e.HTTPStatus != http.StatusOK {
		details = append(details, fmt.Sprint("HTTP ", e.HTTPStatus))
	}
	if e.RetryAfter > 0 {
		details = append(details, fmt.Sprint("retry after ", e.RetryAfter))
	}
	return strings.TrimSpace(e.Reason + " (" + strings.Join(details, ", ") + ")")
}

// Unwrap returns Err.
func (e *Error) Unwrap() error { return e.Err }

func replyError(reply wire.Response, f wire.Failure, code int) *Error {
	return &Error{
		Class: Class(f.Class), Code: code, HTTPStatus: reply.Status,
		RetryAfter: reply.RetryAfter(), Reason: f.Reason, Err: f.Err,
	}
}

// refusal is the error of a call that was not sent because of what it held.
func refusal(format string, args ...any) *Error {
	return &Error{Class: BadData, Reason: fmt.Sprintf(format, args...)}
}
