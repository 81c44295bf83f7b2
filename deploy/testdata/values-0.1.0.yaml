# Required: api.url, api.existingSecret, kafka.brokers, and api.audienceId for audiences.

image:
  repository: connectsync # where you pushed the image of deploy/Dockerfile
  tag: "" # the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: []

destination: connect # or audiences

api:
  url: "" # .../restserver.php, or the Graph base with its version
  audienceId: "" # in quotes: YAML would round a long number
  # A Secret with the keys api-key and api-secret (connect), or access-token (audiences).
  existingSecret: ""
  # For audiences: that Secret also holds api-secret, and calls carry appsecret_proof.
  appSecretProof: false

kafka:
  brokers: [] # host:port
  group: connectsync
  topics: [user-created, user-deactivated]
  lanes: 0 # 0 works it out from the partition counts
  tls:
    enabled: false
    caSecret: "" # a Secret with ca.crt; without one, the public authorities are trusted
    clientSecret: "" # a Secret with tls.crt and tls.key, for mutual TLS
  sasl:
    mechanism: "" # plain, scram-sha-256 or scram-sha-512
    username: ""
    existingSecret: "" # a Secret with password

schemaRegistry:
  url: ""
  username: ""
  existingSecret: "" # a Secret with password

# Any other setting, by its variable's name less CONNECTSYNC_, such as BATCH_WAIT: 5s.
settings: {}
# Further variables in the form of a container's env, such as OTEL_EXPORTER_OTLP_ENDPOINT.
extraEnv: []

replicas: 2 # those beyond the number of lanes stand by
shutdownSeconds: 25 # the worker is gone by then; the pod's grace period is 5 s longer

resources:
  requests: {cpu: 100m, memory: 128Mi}
  limits: {memory: 512Mi}

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

serviceAccountName: ""
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: []

disruptionBudget:
  enabled: true
  maxUnavailable: 1

# Scales on the event topics' lag, from minReplicas up to kafka.lanes, which must then be set.
keda:
  enabled: false
  minReplicas: 1
  lagPerReplica: 50000

# The labels are those by which your Prometheus or Grafana selects such objects.
podMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule: # the rules cover every release, so enable them in one
  enabled: false
  labels: {}
dashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}

backfill:
  enabled: false
  existingClaim: "" # holds the export, and must be writable for the checkpoint
  file: "" # the export's path within that volume
  asOf: "" # when the export was taken, as RFC 3339
  extraArgs: [] # such as --dry-run
  backoffLimit: 6
