package fbapi

import (
	"bytes"
	"strings"

	"connectsync/hashing"
)

// The readers here go by what the body is, not by the format that was asked for
// or the content type. Each reports false for anything but the method's answer.

func isXML(body []byte) bool { return bytes.HasPrefix(body, []byte("<")) }

// rootName is the XML root element of a method's answer.
func rootName(method string) string { return strings.ReplaceAll(method, ".", "_") + "_response" }

// errorCode reports whether the body is an API error, and its code.
func errorCode(body []byte) (code int, failed bool) {
	if isXML(body) {
		return xmlErrorCode(body)
	}
	return jsonErrorCode(body)
}

// readMissing returns the sent hashes that the body does not list.
func readMissing(body []byte, root string, sent []string) (missing []string, ok bool) {
	if isXML(body) && xmlEchoes(body, root, sent) {
		return nil, true
	} else if missing, ok := jsonEchoes(body, sent); ok {
		return missing, true
	}
	return compareAsSets(body, root, sent)
}

func compareAsSets(body []byte, root string, sent []string) (missing []string, ok bool) {
	var listed []string
	if isXML(body) {
		listed, ok = xmlStrings(body, root)
	} else {
		listed, ok = jsonStrings(body)
	}
	if !ok {
		return nil, false
	}
	seen := make(map[string]bool, len(sent))
	for _, item := range listed {
		if hashing.Connect.Valid(item) {
			seen[item] = true
		} else if hash, err := hashing.Connect.Parse(item); err == nil {
			seen[hash] = true
		}
	}
	if len(seen) == 0 && len(listed) > 0 {
		return nil, false // A list, but not of hashes.
	}
	for _, hash := range sent {
		if !seen[hash] {
			seen[hash] = true
			missing = append(missing, hash)
		}
	}
	return missing, true
}

func readCount(body []byte, root string) (int, bool) {
	if isXML(body) {
		return xmlCount(body, root)
	}
	return jsonCount(body)
}

// user is one row of users.getInfo or fql.query.
type user struct {
	uid    string
	hashes []string
}

func readUsers(body []byte, root string) (map[string][]string, bool) {
	var rows []user
	var ok bool
	if isXML(body) {
		rows, ok = xmlUsers(body, root)
	} else {
		rows, ok = jsonUsers(body)
	}
	if !ok {
		return nil, false
	}
	users := make(map[string][]string, len(rows))
	for _, row := range rows {
		if !isUID(row.uid) {
			return nil, false
		}
		hashes := make([]string, len(row.hashes))
		for i, item := range row.hashes {
			var err error
			if hashes[i], err = hashing.Connect.Parse(item); err != nil {
				return nil, false
			}
		}
		users[row.uid] = hashes
	}
	return users, true
}

// cursor matches expected text against the start of a body without copying.
type cursor []byte

func (c *cursor) take(text string) bool {
	if len(*c) < len(text) || string((*c)[:len(text)]) != text {
		return false
	}
	*c = (*c)[len(text):]
	return true
}

// takeToken is take after any white space, which JSON and XML define alike.
func (c *cursor) takeToken(text string) bool {
	rest := *c
	for len(rest) > 0 && (rest[0] == ' ' || rest[0] == '\n' || rest[0] == '\t' || rest[0] == '\r') {
		rest = rest[1:]
	}
	*c = rest
	return c.take(text)
}
