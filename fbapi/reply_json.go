package fbapi

import (
	"bytes"
	"encoding/json"
	"slices"

	"connectsync/fbapi/internal/wire"
)

func jsonErrorCode(body []byte) (code int, failed bool) {
	if !bytes.HasPrefix(body, []byte("{")) {
		return 0, false
	}
	var reply struct {
		Code *wire.Count `json:"error_code"`
	}
	if json.Unmarshal(body, &reply) != nil || reply.Code == nil {
		return 0, false
	}
	return int(*reply.Code), true
}

// jsonEchoes reports whether the body is the sent list in its order, less the
// missing hashes. That is the usual reply, and matching it needs no parser, and a
// set only of the missing.
func jsonEchoes(body []byte, sent []string) (missing []string, ok bool) {
	c, before := cursor(body), "["
	for _, hash := range sent {
		if next := c; next.takeToken(before) && next.takeToken(`"`) && next.take(hash) && next.take(`"`) {
			c, before = next, ","
		} else {
			missing = append(missing, hash)
		}
	}
	return missing, before == "," && c.takeToken("]") && len(c) == 0 && !anySentTwice(missing, sent)
}

func anySentTwice(hashes, sent []string) bool {
	if len(hashes) == 0 {
		return false
	}
	met := make(map[string]bool, len(hashes))
	for _, hash := range hashes {
		met[hash] = false
	}
	for _, hash := range sent {
		if again, ok := met[hash]; again {
			return true
		} else if ok {
			met[hash] = true
		}
	}
	return false
}

// jsonList reads an array, or the {} that the server writes for an empty one.
func jsonList[T any](body []byte) ([]T, bool) {
	if c := cursor(body); c.take("{") {
		return nil, c.takeToken("}") && len(c) == 0
	}
	var list []T
	err := json.Unmarshal(body, &list)
	return list, err == nil && list != nil
}

func jsonStrings(body []byte) ([]string, bool) {
	list, ok := jsonList[string](body)
	// Unmarshal reads a null item as an empty string.
	return list, ok && !slices.Contains(list, "")
}

func jsonCount(body []byte) (int, bool) {
	var count *wire.Count
	if json.Unmarshal(body, &count) != nil || count == nil {
		return 0, false
	}
	return int(*count), true
}

func jsonUsers(body []byte) ([]user, bool) {
	rows, ok := jsonList[struct {
		UID    json.Number     `json:"uid"`
		Hashes json.RawMessage `json:"email_hashes"`
	}](body)
	if !ok {
		return nil, false
	}
	users := make([]user, len(rows))
	for i, row := range rows {
		users[i].uid = row.UID.String()
		if len(row.Hashes) == 0 || string(row.Hashes) == "null" {
			continue
		}
		if users[i].hashes, ok = jsonStrings(row.Hashes); !ok {
			return nil, false
		}
	}
	return users, true
}
