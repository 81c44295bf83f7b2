package fbapi

import (
	"crypto/md5"
	"encoding/hex"
	"slices"
	"strings"

	"connectsync/fbapi/internal/wire"
)

// Sign returns the sig parameter of a request: the hex MD5 of every other
// parameter as name=value, unescaped and sorted by name, and then the secret.
func Sign(params map[string]string, secret Secret) string {
	fields := make([]wire.Field, 0, len(params))
	for name, value := range params {
		if name != "sig" {
			fields = append(fields, wire.Field{Name: name, Value: []byte(value)})
		}
	}
	return sign(fields, secret.Reveal())
}

func sign(fields []wire.Field, secret string) string {
	slices.SortFunc(fields, func(a, b wire.Field) int { return strings.Compare(a.Name, b.Name) })
	sum := md5.New()
	for _, f := range fields {
		sum.Write([]byte(f.Name + "="))
		sum.Write(f.Value)
	}
	sum.Write([]byte(secret))
	return hex.EncodeToString(sum.Sum(nil))
}
