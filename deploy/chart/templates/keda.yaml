{{- if .Values.keda.enabled }}
{{- $kafka := .Values.kafka }}
{{- if gt (int .Values.keda.minReplicas) (int $kafka.lanes) }}
{{- fail "keda scales up to kafka.lanes: set that to the number of lanes, and keda.minReplicas no higher" }}
{{- end }}
{{- $mechanisms := dict "plain" "plaintext" "scram-sha-256" "scram_sha256" "scram-sha-512" "scram_sha512" }}
{{- if and $kafka.sasl.mechanism (not (hasKey $mechanisms $kafka.sasl.mechanism)) }}
{{- fail (printf "the chart cannot sign KEDA in to Kafka with %s: turn keda.enabled off and set replicas" $kafka.sasl.mechanism) }}
{{- end }}
{{- $authenticates := or $kafka.sasl.mechanism $kafka.tls.caSecret $kafka.tls.clientSecret }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "connectsync.metadata" (dict "root" .) | nindent 2 }}
spec:
  scaleTargetRef:
    name: {{ include "connectsync.name" . | quote }}
  minReplicaCount: {{ int .Values.keda.minReplicas }}
  maxReplicaCount: {{ int $kafka.lanes }}
  triggers:
    {{- /* One for each event topic. Without a topic KEDA would count the retry topic, whose commit rests at its oldest open record. */}}
    {{- range $kafka.topics }}
    - type: kafka
      metadata:
        bootstrapServers: {{ join "," $kafka.brokers | quote }}
        consumerGroup: {{ quote $kafka.group }}
        topic: {{ quote . }}
        lagThreshold: {{ int $.Values.keda.lagPerReplica | quote }}
        offsetResetPolicy: earliest
        {{- /* A worker that is full stops committing. Were that lag left out, KEDA would take the other workers away. */}}
        excludePersistentLag: "false"
        {{- if $kafka.tls.enabled }}
        tls: enable
        {{- end }}
        {{- with $kafka.sasl.mechanism }}
        sasl: {{ get $mechanisms . }}
        {{- end }}
      {{- if $authenticates }}
      authenticationRef:
        name: {{ include "connectsync.name" $ | quote }}
      {{- end }}
    {{- end }}
{{- if $authenticates }}
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  {{- include "connectsync.metadata" (dict "root" .) | nindent 2 }}
spec:
  {{- if $kafka.sasl.mechanism }}
  env:
    - {parameter: username, name: CONNECTSYNC_KAFKA_SASL_USERNAME, containerName: worker}
  {{- end }}
  secretTargetRef:
    {{- with $kafka.sasl.existingSecret }}
    - {parameter: password, name: {{ quote . }}, key: password}
    {{- end }}
    {{- with $kafka.tls.caSecret }}
    - {parameter: ca, name: {{ quote . }}, key: ca.crt}
    {{- end }}
    {{- with $kafka.tls.clientSecret }}
    - {parameter: cert, name: {{ quote . }}, key: tls.crt}
    - {parameter: key, name: {{ quote . }}, key: tls.key}
    {{- end }}
{{- end }}
{{- end }}
