//go:build kubernetes

package kubernetes_test

import (
	"fmt"
	"strings"
	"testing"

	authenticationv1 "k8s.io/api/authentication/v1"

	"connectsync/hashing"
)

// The test's Kafka takes no tokens, so this ends at the file from which the worker would sign in.
func TestServiceAccountTokenIsForKafkaAlone(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, "token.", false)
	s.stop()
	n := newNamespace(t)
	n.configureConnect(s, "token")
	n.write("token.yaml", manual(t, "serviceAccountToken"))
	n.run("helm install connectsync deploy/chart -f site.yaml -f token.yaml --set replicas=1,serviceAccount.create=true,serviceAccountName=")
	var pod string
	eventually(t, "the worker to start", func() (err error) {
		if pod, err = n.try("kubectl get pods -o 'jsonpath={.items[0].metadata.name}' --selector " + workerPods); err == nil {
			_, err = n.try("kubectl logs " + pod + " | grep listening")
		}
		return err
	})
	token := strings.TrimSpace(n.inspect(pod, "cat etc/connectsync/KAFKA_OAUTH_TOKEN_FILE"))
	for audiences, accepted := range map[string]bool{`["kafka"]`: true, `[]`: false} { // none means the Kubernetes API
		n.write("review.yaml", fmt.Sprintf("---\n{apiVersion: authentication.k8s.io/v1, kind: TokenReview, spec: {token: %q, audiences: %s}}", token, audiences))
		review, err := decode[authenticationv1.TokenReview](n, "kubectl create -o json -f review.yaml")
		must(t, err)
		equal(t, "accepted for "+audiences, review.Status.Authenticated, accepted)
		equal(t, "the account is the chart's", strings.HasSuffix(review.Status.User.Username, ":connectsync"), accepted)
	}
}
