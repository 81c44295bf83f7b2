# Goes on top of another file.
image: {repository: registry.example/connectsync, tag: "1.2", pullSecrets: [registry]}
kafka:
  lanes: 6
  tls: {enabled: true, caSecret: kafka-ca, clientSecret: kafka-client}
  sasl: {mechanism: scram-sha-512, username: "worker: #1", existingSecret: kafka-user}
schemaRegistry: {url: "https://schemas.example", username: worker, existingSecret: schemas}
extraEnv:
  - {name: OTEL_SERVICE_NAME, value: signups}
serviceAccountName: connectsync
podLabels: {team: growth}
podAnnotations: {example.com/note: "true"}
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: spot, operator: Exists}]
affinity:
  nodeAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - {weight: 1, preference: {matchExpressions: [{key: spot, operator: Exists}]}}
topologySpreadConstraints: [{maxSkew: 1, topologyKey: zone, whenUnsatisfiable: ScheduleAnyway}]
keda: {enabled: true, lagPerReplica: 1000000}
podMonitor: {enabled: true, labels: {release: prometheus}}
prometheusRule: {enabled: true, labels: {release: prometheus}}
dashboard: {enabled: true}
