# Required: api.url, api.existingSecret, kafka.brokers, and for audiences either api.audienceId or the list audiences.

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
    mechanism: "" # plain, scram-sha-256, scram-sha-512, oauthbearer or aws-msk-iam
    username: "" # for the first three
    # A Secret with password. For oauthbearer it has client-secret if there is a tokenUrl, and token if not.
    existingSecret: ""
    oauth:
      tokenUrl: "" # where the worker requests tokens, with clientId and the client's secret
      clientId: ""
      scopes: []
      audience: ""
      caSecret: "" # a Secret with ca.crt, if a private authority signed tokenUrl's certificate
      serviceAccountToken: false # instead, send Kafka a token of the pod's service account, made out to audience
      extensions: {} # such as logicalCluster: lkc-abc
    awsRegion: "" # for aws-msk-iam, if the brokers' names do not hold it

schemaRegistry:
  url: ""
  username: ""
  existingSecret: "" # a Secret with password

# Remembers accounts, so that a deletion needs only the user's ID.
directory:
  enabled: false
  # Each pod keeps a cache of the directory, which it can rebuild from Kafka.
  size: 10Gi
  storageClass: "" # gives each pod a volume of this class; without one, the cache is on the node's disk

# Several audiences, in place of api.audienceId. They need the directory. A change replaces the pods.
audiences: [] # such as {name: paying, id: "778", when: '.plan == "pro"'}
traits: [] # those that the rules use, each a name or {name: path}

mapping: "" # the text of a jq program, as with --set-file mapping=events.jq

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

serviceAccountName: "" # empty for the namespace's default, or for the workers' own name if the chart creates it
serviceAccount:
  create: false # not together with check, which runs before it would exist
  annotations: {} # such as eks.amazonaws.com/role-arn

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

# Runs `check` before each install and upgrade, which stop if it fails.
check:
  enabled: false
  offline: false # do not ask Meta
  timeoutSeconds: 240 # keep it below Helm's --timeout
  resources: {} # if set, they replace the worker's

backfill:
  enabled: false
  existingClaim: "" # holds the export, and the checkpoint if the pod may write there
  file: "" # the export's path within that volume
  asOf: "" # when the export was taken, as RFC 3339
  extraArgs: [] # such as --dry-run
  backoffLimit: 6
  resources: {} # if set, they replace the worker's
  # Changes to podSecurityContext, such as the runAsUser who owns the export. With a claim, fsGroup is not inherited.
  podSecurityContext: {}

# Compares the directory with a full export, on a schedule. Drift fails the Job.
audit:
  enabled: false
  schedule: "0 4 * * *"
  file: "" # the export's path within the volume named export, which is at /data
  existingClaim: "" # holds the export; without one, the volume starts empty
  initContainers: [] # such as one that writes the export to that volume
  extraArgs: []
  resources: {} # as for backfill
  podSecurityContext: {} # as for backfill

# A CronJob that writes the report of removals to a claim, as removals-<date>.<format>. It needs the directory.
report:
  enabled: false
  schedule: "0 5 * * 1"
  existingClaim: "" # the pod must be allowed to write there: see podSecurityContext
  format: html # or csv or json
  extraArgs: [] # such as --since=168h
  resources: {} # as for backfill
  podSecurityContext: {} # as for backfill
