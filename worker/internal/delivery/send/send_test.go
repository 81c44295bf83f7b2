package send

import (
	"errors"
	"testing"

	"connectsync/fbapi"
)

func TestOnlyTheAPIsOwnRefusalIsAnAnswer(t *testing.T) {
	for name, c := range map[string]struct {
		err        error
		unanswered bool
	}{
		"a timeout":                       {&fbapi.Error{}, true},
		"an unknown error":                {errors.New("?"), true},
		"a page with status 200":          {&fbapi.Error{HTTPStatus: 200}, true},
		"a page with status 429":          {&fbapi.Error{Class: fbapi.Throttled, HTTPStatus: 429}, true},
		"a page with status 500":          {&fbapi.Error{HTTPStatus: 500}, true},
		"a page with status 524":          {&fbapi.Error{HTTPStatus: 524}, true},
		"a proxy's JSON":                  {&fbapi.Error{HTTPStatus: 503, Code: 503}, true},
		"a gateway that quotes a code":    {&fbapi.Error{HTTPStatus: 504, Code: 2}, true},
		"the API's temporary failure":     {&fbapi.Error{HTTPStatus: 500, Code: 2}, false},
		"the API's refusal":               {&fbapi.Error{Class: fbapi.BadData, HTTPStatus: 200, Code: 100}, false},
		"a call that was never attempted": {&fbapi.Error{Class: fbapi.Setup}, false},
	} {
		if got := failure(c.err).Unanswered; got != c.unanswered {
			t.Errorf("%s: unanswered is %t", name, got)
		}
	}
}
