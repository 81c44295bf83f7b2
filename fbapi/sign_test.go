package fbapi_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"connectsync/fbapi"
)

func TestSignatureVectors(t *testing.T) {
	data, err := os.ReadFile("testdata/connect-signatures.json")
	if err != nil {
		t.Fatal(err)
	}
	var vectors struct {
		Cases []struct {
			Name, Secret, Sig string
			Params            map[string]string
			Expand            *struct {
				Param, Item, SHA256 string
				Count               int
			}
		}
	}
	if err := json.Unmarshal(data, &vectors); err != nil || len(vectors.Cases) != 32 {
		t.Fatalf("read %d cases, want 32: %v", len(vectors.Cases), err)
	}
	for _, c := range vectors.Cases {
		if e := c.Expand; e != nil {
			items := hashes(e.Count)
			for i, hash := range items {
				items[i] = strings.NewReplacer("<i>", strconv.Itoa(i+1), "<hash>", hash).Replace(e.Item)
			}
			c.Params[e.Param] = "[" + strings.Join(items, ",") + "]"
			if sum := fmt.Sprintf("%x", sha256.Sum256([]byte(c.Params[e.Param]))); sum != e.SHA256 {
				t.Fatalf("%s: the list was rebuilt wrongly", c.Name)
			}
		}
		c.Params["sig"] = "is not signed"
		if got := fbapi.Sign(c.Params, fbapi.StaticSecret(c.Secret)); got != c.Sig {
			t.Errorf("%s: got %s, want %s", c.Name, got, c.Sig)
		}
	}
}
