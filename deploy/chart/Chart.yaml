apiVersion: v2
name: connectsync
description: Keeps Facebook in step with the signup events in Kafka
type: application
version: 0.1.0
appVersion: 0.1.0
# The backfill Job's failure policy needs 1.26; the disruption budget's eviction policy, 1.27.
kubeVersion: ">=1.27.0-0"
