package broker

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"
)

// Audience is what a token must be issued for.
const Audience = "kafka"

const issuer = "connectsync-test"

//go:embed IAMValidator.java
var iamValidator []byte

//go:embed ServerlessPolicy.java
var serverlessPolicy []byte

// Tokens holds a cluster's listeners for OAUTHBEARER over TLS, and the key that
// signs its tokens.
type Tokens struct {
	OAuthAddrs []string // Kafka's own validator checks a token from Issue
	IAMAddrs   []string // IAMValidator.java stands in for Amazon MSK

	key              *rsa.PrivateKey
	keysURL, classes string
}

var encode = base64.RawURLEncoding.EncodeToString

func newTokens(ctx context.Context, dir, libs string) (*Tokens, error) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return nil, err
	}
	keys, source := filepath.Join(dir, "jwks.json"), filepath.Join(dir, "IAMValidator.java")
	policy := filepath.Join(dir, "ServerlessPolicy.java")
	t := &Tokens{key: key, keysURL: "file://" + keys, classes: filepath.Join(dir, "classes")}
	for path, content := range map[string][]byte{
		keys:   fmt.Appendf(nil, `{"keys":[{"kty":"RSA","kid":"1","alg":"RS256","n":%q,"e":"AQAB"}]}`, encode(key.N.Bytes())),
		source: iamValidator,
		policy: serverlessPolicy,
	} {
		if err := os.WriteFile(path, content, 0o600); err != nil {
			return nil, err
		}
	}
	// Debian's Java runtime has the compiler's module, but no javac.
	clients, _ := filepath.Glob(filepath.Join(libs, "kafka-clients-*.jar"))
	if len(clients) == 0 {
		return nil, fmt.Errorf("%s holds no kafka-clients-*.jar", libs)
	}
	args := slices.Concat(jvmFlags, []string{"-m", "jdk.compiler/com.sun.tools.javac.Main", "-cp", clients[0], "-d", t.classes, source, policy})
	if out, err := exec.CommandContext(ctx, "java", args...).CombinedOutput(); err != nil {
		return nil, fmt.Errorf("compile the stand-ins for MSK: %w\n%s", err, tail(out))
	}
	return t, nil
}

// Issue returns a signed JSON Web Token for the principal User:<subject>.
func (t *Tokens) Issue(subject, audience string, life time.Duration) string {
	claims := fmt.Appendf(nil, `{"iss":%q,"sub":%q,"aud":%q,"iat":%d,"exp":%d}`, issuer, subject, audience, time.Now().Unix(), time.Now().Add(life).Unix())
	signed := encode([]byte(`{"alg":"RS256","kid":"1"}`)) + "." + encode(claims)
	digest := sha256.Sum256([]byte(signed))
	signature, err := rsa.SignPKCS1v15(nil, t.key, crypto.SHA256, digest[:])
	if err != nil {
		panic(err) // only a key that is too short is refused
	}
	return signed + "." + encode(signature)
}

func (t *Tokens) listeners() []listener {
	return []listener{{"OAUTH", "SASL_SSL", &t.OAuthAddrs}, {"IAM", "SASL_SSL", &t.IAMAddrs}}
}

func (t *Tokens) jvmFlags() []string {
	return []string{"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls=" + t.keysURL}
}

func (t *Tokens) properties() properties {
	const oauth = "org.apache.kafka.common.security.oauthbearer."
	props := properties{
		"sasl.oauthbearer.jwks.endpoint.url":  t.keysURL,
		"sasl.oauthbearer.expected.audience":  Audience,
		"sasl.oauthbearer.expected.issuer":    issuer,
		"sasl.oauthbearer.clock.skew.seconds": "0",
		"create.topic.policy.class.name":      "ServerlessPolicy",
	}
	for name, validator := range map[string]string{"oauth": oauth + "OAuthBearerValidatorCallbackHandler", "iam": "IAMValidator"} {
		prefix := "listener.name." + name
		props[prefix+".sasl.enabled.mechanisms"] = "OAUTHBEARER"
		props[prefix+".oauthbearer.sasl.jaas.config"] = oauth + "OAuthBearerLoginModule required;"
		props[prefix+".oauthbearer.sasl.server.callback.handler.class"] = validator
	}
	return props
}
