{{/* At most 45 characters, so that the backfill Job's name fits in a label. */}}
{{- define "connectsync.name" -}}
{{- contains "connectsync" .Release.Name | ternary .Release.Name (printf "%s-connectsync" .Release.Name) | trunc 45 | trimSuffix "-" -}}
{{- end }}

{{- define "connectsync.releaseLabels" -}}
app.kubernetes.io/name: connectsync
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* The component keeps the Jobs' pods out of the Deployment, its budget and its monitor. */}}
{{- define "connectsync.workerLabels" -}}
{{ include "connectsync.releaseLabels" . }}
app.kubernetes.io/component: worker
{{- end }}

{{/* Takes root, and optionally suffix and labels. */}}
{{- define "connectsync.metadata" -}}
name: {{ print (include "connectsync.name" .root) (.suffix | default "") | quote }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- include "connectsync.releaseLabels" .root | nindent 2 }}
  app.kubernetes.io/managed-by: {{ .root.Release.Service }}
  helm.sh/chart: {{ .root.Chart.Name }}-{{ .root.Chart.Version }}
  {{- with .labels }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{/* Takes root and component. The mapping is an annotation, not a ConfigMap, so that a change replaces the pods and the check sees it first. */}}
{{- define "connectsync.podMetadata" -}}
{{- $v := .root.Values -}}
labels: {{ merge (include "connectsync.releaseLabels" .root | fromYaml) (dict "app.kubernetes.io/component" .component) $v.podLabels | toJson }}
annotations: {{ merge (empty $v.mapping | ternary dict (dict "connectsync/mapping" $v.mapping)) $v.podAnnotations | toJson }}
{{- end }}

{{/* Each secret file, by its variable, as the name and key of the Secret that holds it. */}}
{{- define "connectsync.secretFiles" -}}
{{- $api := .Values.api.existingSecret | quote }}
{{- if eq .Values.destination "connect" }}
API_KEY_FILE: {name: {{ $api }}, key: api-key}
{{- else }}
ACCESS_TOKEN_FILE: {name: {{ $api }}, key: access-token}
{{- end }}
{{- if or (eq .Values.destination "connect") .Values.api.appSecretProof }}
API_SECRET_FILE: {name: {{ $api }}, key: api-secret}
{{- end }}
{{- with .Values.kafka.tls.caSecret }}
KAFKA_TLS_CA_FILE: {name: {{ quote . }}, key: ca.crt}
{{- end }}
{{- with .Values.kafka.tls.clientSecret }}
KAFKA_TLS_CERT_FILE: {name: {{ quote . }}, key: tls.crt}
KAFKA_TLS_KEY_FILE: {name: {{ quote . }}, key: tls.key}
{{- end }}
{{- with .Values.kafka.sasl.existingSecret }}
KAFKA_SASL_PASSWORD_FILE: {name: {{ quote . }}, key: password}
{{- end }}
{{- with .Values.schemaRegistry.existingSecret }}
SCHEMA_REGISTRY_PASSWORD_FILE: {name: {{ quote . }}, key: password}
{{- end }}
{{- end }}

{{- define "connectsync.env" -}}
{{- $v := .Values }}
{{- $settings := dict
  "DESTINATION" $v.destination
  "API_URL" $v.api.url
  "AUDIENCE_ID" $v.api.audienceId
  "BROKERS" (join "," $v.kafka.brokers)
  "GROUP" $v.kafka.group
  "TOPICS" (join "," $v.kafka.topics)
  "LANES" $v.kafka.lanes
  "KAFKA_TLS" $v.kafka.tls.enabled
  "KAFKA_SASL_MECHANISM" $v.kafka.sasl.mechanism
  "KAFKA_SASL_USERNAME" $v.kafka.sasl.username
  "SCHEMA_REGISTRY_URL" $v.schemaRegistry.url
  "SCHEMA_REGISTRY_USERNAME" $v.schemaRegistry.username
  "LISTEN" ":8080"
  "SHUTDOWN_TIMEOUT" (printf "%ds" (int $v.shutdownSeconds)) }}
{{- range $name, $_ := include "connectsync.secretFiles" . | fromYaml }}
{{- $_ := set $settings $name (print "/etc/connectsync/" $name) }}
{{- end }}
{{- /* An upgrade with --reuse-values may have neither of these among its values. */}}
{{- if ($v.directory).enabled }}
{{- $_ := merge $settings (dict "DIRECTORY" true "STATE_DIR" "/var/cache/connectsync/state") }}
{{- end }}
{{- if $v.mapping }}
{{- $_ := set $settings "MAPPING" "/etc/connectsync/mapping.jq" }}
{{- end }}
{{- range $name, $value := $v.settings }}
{{- if hasKey $settings $name }}
{{- fail (printf "settings.%s: the chart sets this itself; see values.yaml for the value that does" $name) }}
{{- end }}
{{- $_ := set $settings $name $value }}
{{- end }}
{{- range $name, $value := $settings }}
{{- /* toJson writes a million as 1000000, where quote alone would write 1e+06. */}}
{{- with kindIs "string" $value | ternary $value (toJson $value) }}
- name: CONNECTSYNC_{{ $name }}
  value: {{ quote . }}
{{- end }}
{{- end }}
{{- with $v.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* What the containers of the worker and the Jobs share. It ends within volumeMounts. */}}
{{- define "connectsync.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext: {{ toJson .Values.securityContext }}
resources: {{ toJson .Values.resources }}
terminationMessagePolicy: FallbackToLogsOnError
env:
  {{- include "connectsync.env" . | trim | nindent 2 }}
volumeMounts:
  {{- /* A whole volume, because a variable or a subPath would never see a rotated Secret. */}}
  - {name: secrets, mountPath: /etc/connectsync, readOnly: true}
  {{- if (.Values.directory).enabled }}
  - {name: cache, mountPath: /var/cache/connectsync}
  {{- end }}
{{- end }}

{{/* What their pods share. It ends within volumes. */}}
{{- define "connectsync.pod" -}}
automountServiceAccountToken: false
{{- /* Or a Service named connectsync-anything would add CONNECTSYNC_ variables. */}}
enableServiceLinks: false
terminationGracePeriodSeconds: {{ add .Values.shutdownSeconds 5 }}
securityContext: {{ toJson .Values.podSecurityContext }}
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- range $field := list "serviceAccountName" "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" }}
{{- with get $.Values $field }}
{{ $field }}: {{ toJson . }}
{{- end }}
{{- end }}
volumes:
  - name: secrets
    projected:
      defaultMode: 288 {{- /* 0440 */}}
      sources:
        {{- range $name, $secret := include "connectsync.secretFiles" . | fromYaml }}
        - secret:
            name: {{ quote $secret.name }}
            items: [{key: {{ $secret.key }}, path: {{ $name }}}]
        {{- end }}
        {{- if .Values.mapping }}
        - downwardAPI:
            items: [{path: mapping.jq, fieldRef: {fieldPath: "metadata.annotations['connectsync/mapping']"}}]
        {{- end }}
  {{- with .Values.directory }}
  {{- if and .enabled .storageClass }}
  - name: cache
    ephemeral:
      volumeClaimTemplate:
        spec: {accessModes: [ReadWriteOnce], storageClassName: {{ quote .storageClass }}, resources: {requests: {storage: {{ quote .size }}}}}
  {{- else if .enabled }}
  - name: cache
    emptyDir: {sizeLimit: {{ quote .size }}}
  {{- end }}
  {{- end }}
{{- end }}
