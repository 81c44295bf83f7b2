//go:build deploy

package deploy_test

import (
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
)

const (
	oauth             = "kafka.sasl.mechanism=oauthbearer"
	oauthSecret       = oauth + ",kafka.sasl.existingSecret=oauth"
	clientCredentials = oauthSecret + ",kafka.sasl.oauth.tokenUrl=https://127.0.0.1:1/token,kafka.sasl.oauth.clientId=worker"
	podToken          = oauth + ",kafka.sasl.oauth.serviceAccountToken=true"
	mskIAM            = "kafka.sasl.mechanism=aws-msk-iam"
)

func TestWorkerAcceptsTheRenderedTokenSettings(t *testing.T) {
	for name, tc := range map[string]struct {
		set  string
		want map[string]string // after CONNECTSYNC_KAFKA_
	}{
		"client credentials": {
			clientCredentials + ",kafka.sasl.oauth.scopes={read,write},kafka.sasl.oauth.audience=kafka,kafka.sasl.oauth.caSecret=kafka-ca" +
				",kafka.sasl.oauth.extensions.logicalCluster=lkc-1,kafka.sasl.oauth.extensions.identityPoolId=pool-1",
			map[string]string{
				"SASL_MECHANISM": "oauthbearer", "TLS": "false", "OAUTH_TOKEN_URL": "https://127.0.0.1:1/token", "OAUTH_CLIENT_ID": "worker",
				"OAUTH_SCOPE": "read,write", "OAUTH_AUDIENCE": "kafka", "OAUTH_EXTENSIONS": "identityPoolId=pool-1,logicalCluster=lkc-1",
				"OAUTH_CLIENT_SECRET_FILE": "/etc/connectsync/KAFKA_OAUTH_CLIENT_SECRET_FILE", "OAUTH_CA_FILE": "/etc/connectsync/KAFKA_OAUTH_CA_FILE",
			},
		},
		"a token in a Secret": {oauthSecret, map[string]string{
			"SASL_MECHANISM": "oauthbearer", "TLS": "false", "OAUTH_TOKEN_FILE": "/etc/connectsync/KAFKA_OAUTH_TOKEN_FILE",
		}},
		"the pod's token": {podToken + ",kafka.sasl.oauth.audience=kafka", map[string]string{
			"SASL_MECHANISM": "oauthbearer", "TLS": "false", "OAUTH_TOKEN_FILE": "/etc/connectsync/KAFKA_OAUTH_TOKEN_FILE",
		}},
		// The made-up keys keep the AWS SDK from looking for others.
		"MSK": {mskIAM + ",kafka.sasl.awsRegion=eu-west-1,extraEnv[0].name=AWS_ACCESS_KEY_ID,extraEnv[0].value=id" +
			",extraEnv[1].name=AWS_SECRET_ACCESS_KEY,extraEnv[1].value=key", map[string]string{
			"SASL_MECHANISM": "aws-msk-iam", "TLS": "true", "AWS_REGION": "eu-west-1",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, "connect", true)
			s.secrets["oauth/client-secret"], s.secrets["oauth/token"] = "client-secret", "token"
			args := append(values("connect"), "--set=kafka.brokers={"+s.broker+"},api.url=http://127.0.0.1:1/restserver.php", "--set="+tc.set)
			template := render(t, args...).deployment.Spec.Template
			got := map[string]string{}
			for name, value := range environment(template.Spec.Containers[0]) {
				if rest, ok := strings.CutPrefix(name, "CONNECTSYNC_KAFKA_"); ok {
					got[rest] = value
				}
			}
			equal(t, "settings", tc.want, got)

			// A worker listens only once it has accepted its settings and read its secrets.
			container := &template.Spec.Containers[0]
			container.Env = append(container.Env, corev1.EnvVar{Name: "AWS_EC2_METADATA_DISABLED", Value: "true"})
			worker := s.run(t, template)
			worker.url(t)
			equal(t, "a variable is unknown", false, strings.Contains(read(t, worker.log), "connectsync: "))
		})
	}
}

func TestChartCreatesAnAnnotatedServiceAccount(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"", "sync"} {
		r := render(t, append(values("connect", "directory", "backfill"),
			`--set=serviceAccount.create=true,serviceAccount.annotations.eks\.amazonaws\.com/role-arn=role,serviceAccountName=`+name)...)
		if name == "" {
			name = r.deployment.Name
		}
		equal(t, "name", name, r.account.Name)
		equal(t, "annotations", map[string]string{"eks.amazonaws.com/role-arn": "role"}, r.account.Annotations)
		equal(t, "the pods' accounts", []string{name, name, name}, []string{
			r.deployment.Spec.Template.Spec.ServiceAccountName,
			r.job.Spec.Template.Spec.ServiceAccountName,
			r.cronJob.Spec.JobTemplate.Spec.Template.Spec.ServiceAccountName,
		})
	}
}

func TestChartRefusesContradictorySignIn(t *testing.T) {
	t.Parallel()
	for set, want := range map[string]string{
		oauth: "either kafka.sasl.existingSecret or",
		podToken + ",kafka.sasl.existingSecret=oauth": "not both",
		podToken: "needs kafka.sasl.oauth.audience",
		podToken + ",kafka.sasl.oauth.tokenUrl=https://a":      "leave out tokenUrl",
		oauthSecret + ",kafka.sasl.oauth.clientId=worker":      "go together",
		oauthSecret + ",kafka.sasl.oauth.audience=kafka":       "need kafka.sasl.oauth.tokenUrl",
		oauthSecret + ",kafka.sasl.username=worker":            "/kafka/sasl/username",
		mskIAM + ",kafka.sasl.existingSecret=aws":              "/kafka/sasl/existingSecret",
		"kafka.sasl.oauth.clientId=worker":                     "needs kafka.sasl.mechanism: oauthbearer",
		"kafka.sasl.awsRegion=eu-west-1":                       "needs kafka.sasl.mechanism: aws-msk-iam",
		"settings.KAFKA_OAUTH_TOKEN=x":                         "KAFKA_OAUTH_TOKEN",
		"settings.KAFKA_OAUTH_CLIENT_SECRET=x":                 "KAFKA_OAUTH_CLIENT_SECRET",
		clientCredentials + ",keda.enabled=true,kafka.lanes=2": "cannot sign KEDA in",
		mskIAM + ",keda.enabled=true,kafka.lanes=2":            "cannot sign KEDA in",
		"serviceAccount.create=true,check.enabled=true":        "create the account yourself",
		"serviceAccount.annotations.role=x":                    "needs serviceAccount.create",
	} {
		refuses(t, set, want)
	}
}
