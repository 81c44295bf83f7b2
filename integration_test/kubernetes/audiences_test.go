//go:build kubernetes

package kubernetes_test

import (
	"fmt"
	"testing"

	"connectsync/hashing"
)

// TestAudiences turns a list on, and changes one of its rules, each in a rolling upgrade while events flow.
func TestAudiences(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Audiences, "segments-", true)
	n := newNamespace(t)
	n.write("site.yaml", fmt.Sprintf(`{image: {repository: %q, tag: %q}, destination: audiences, directory: {enabled: true}, check: {enabled: true},
  api: {url: %s/v26.0, audienceId: %q, existingSecret: facebook}, kafka: {brokers: [%q], group: segments, topics: [%s, %s]},
  settings: {ALLOW_HTTP: true, BATCH_WAIT: 1s}}`, imageRepository, imageTag, s.url, credentials.AudienceID, kafkaAddress, s.created, s.deactivated))
	n.setSecret("facebook", "access-token="+credentials.AccessToken)
	n.run("helm install connectsync deploy/chart -f site.yaml")
	n.awaitWorkers(2, 1)
	s.awaitDelivery()

	const upgrade = "helm upgrade connectsync deploy/chart -f site.yaml -f audiences.yaml"
	list := func(plans string) {
		n.write("audiences.yaml", manual(t, "traits:", `"777"`, `"`+credentials.AudienceID+`"`, `"778"`, `"`+segmentID+`"`, `"pro", "team"`, plans))
	}
	n.step("a rule that the check stops")
	list(`"pro`)
	n.refused(upgrade, "connectsync-check")

	for _, plans := range []string{`"pro", "team"`, `"free", "team"`} {
		n.step("a rolling upgrade to the plans " + plans)
		list(plans)
		n.upgrade(upgrade, 2, 1)
		s.awaitDelivery()
	}

	n.step("every address")
	s.compare(n)
	members, wrong := s.facebook.Members(segmentID), 0
	for id, u := range s.users {
		if _, in := members[s.hash(u.address)]; in != (u.active && planOf(id) != "pro") {
			wrong++
		}
		delete(members, s.hash(u.address))
	}
	equal(t, "addresses that are wrong in the segment", wrong+len(members), 0)
}
