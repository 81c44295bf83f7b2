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

{{/* Takes root, and optionally labels, and a suffix or a whole name. */}}
{{- define "connectsync.metadata" -}}
name: {{ .name | default (print (include "connectsync.name" .root) (.suffix | default "")) | quote }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- include "connectsync.releaseLabels" .root | nindent 2 }}
  app.kubernetes.io/managed-by: {{ .root.Release.Service }}
  helm.sh/chart: {{ .root.Chart.Name }}-{{ .root.Chart.Version }}
  {{- with .labels }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{/* Takes root and component. The mapping and the audiences are annotations, not a ConfigMap, so that a change replaces the pods and the check sees it first. */}}
{{- define "connectsync.podMetadata" -}}
{{- $v := .root.Values -}}
labels: {{ merge (include "connectsync.releaseLabels" .root | fromYaml) (dict "app.kubernetes.io/component" .component) $v.podLabels | toJson }}
{{- $files := empty $v.mapping | ternary dict (dict "connectsync/mapping" $v.mapping) }}
{{- if $v.audiences }}
{{- $_ := set $files "connectsync/audiences" (dict "traits" $v.traits "audiences" $v.audiences | toYaml) }}
{{- end }}
annotations: {{ merge $files $v.podAnnotations | toJson }}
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
{{- $sasl := .Values.kafka.sasl }}
{{- with $sasl.existingSecret }}
{{- if ne $sasl.mechanism "oauthbearer" }}
KAFKA_SASL_PASSWORD_FILE: {name: {{ quote . }}, key: password}
{{- else if ($sasl.oauth).tokenUrl }}
KAFKA_OAUTH_CLIENT_SECRET_FILE: {name: {{ quote . }}, key: client-secret}
{{- else }}
KAFKA_OAUTH_TOKEN_FILE: {name: {{ quote . }}, key: token}
{{- end }}
{{- end }}
{{- with ($sasl.oauth).caSecret }}
KAFKA_OAUTH_CA_FILE: {name: {{ quote . }}, key: ca.crt}
{{- end }}
{{- with .Values.schemaRegistry.existingSecret }}
SCHEMA_REGISTRY_PASSWORD_FILE: {name: {{ quote . }}, key: password}
{{- end }}
{{- end }}

{{/* The settings of the mechanisms that sign in with a token. */}}
{{- define "connectsync.tokenSettings" -}}
{{- $sasl := .Values.kafka.sasl }}
{{- $oauth := $sasl.oauth | default dict }}
{{- if eq $sasl.mechanism "oauthbearer" }}
{{- if eq (empty $sasl.existingSecret) (empty $oauth.serviceAccountToken) }}
{{- fail "oauthbearer needs either kafka.sasl.existingSecret or kafka.sasl.oauth.serviceAccountToken, and not both" }}
{{- end }}
{{- if and $oauth.serviceAccountToken $oauth.tokenUrl }}
{{- fail "kafka.sasl.oauth.serviceAccountToken sends the pod's own token to Kafka, so leave out tokenUrl" }}
{{- end }}
{{- if and $oauth.serviceAccountToken (not $oauth.audience) }}
{{- fail "kafka.sasl.oauth.serviceAccountToken needs kafka.sasl.oauth.audience, or Kafka would be sent a token that opens the Kubernetes API" }}
{{- end }}
{{- if ne (empty $oauth.tokenUrl) (empty $oauth.clientId) }}
{{- fail "kafka.sasl.oauth.tokenUrl and kafka.sasl.oauth.clientId go together" }}
{{- end }}
{{- if and (not $oauth.tokenUrl) (or $oauth.scopes $oauth.caSecret (and $oauth.audience $sasl.existingSecret)) }}
{{- fail "kafka.sasl.oauth.scopes, caSecret and audience are for requesting a token, so they need kafka.sasl.oauth.tokenUrl" }}
{{- end }}
{{- $extensions := list }}
{{- range $name, $value := $oauth.extensions }}
{{- $extensions = append $extensions (print $name "=" $value) }}
{{- end }}
KAFKA_OAUTH_EXTENSIONS: {{ join "," $extensions | quote }}
{{- if $oauth.tokenUrl }}
KAFKA_OAUTH_TOKEN_URL: {{ quote $oauth.tokenUrl }}
KAFKA_OAUTH_CLIENT_ID: {{ quote $oauth.clientId }}
KAFKA_OAUTH_SCOPE: {{ join "," $oauth.scopes | quote }}
KAFKA_OAUTH_AUDIENCE: {{ $oauth.audience | default "" | quote }}
{{- else if $oauth.serviceAccountToken }}
KAFKA_OAUTH_TOKEN_FILE: /etc/connectsync/KAFKA_OAUTH_TOKEN_FILE
{{- end }}
{{- else if values $oauth | compact }}
{{- fail "kafka.sasl.oauth needs kafka.sasl.mechanism: oauthbearer" }}
{{- end }}
{{- if eq $sasl.mechanism "aws-msk-iam" }}
KAFKA_TLS: true
KAFKA_AWS_REGION: {{ $sasl.awsRegion | default "" | quote }}
{{- else if $sasl.awsRegion }}
{{- fail "kafka.sasl.awsRegion needs kafka.sasl.mechanism: aws-msk-iam" }}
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
{{- $_ := mergeOverwrite $settings (include "connectsync.tokenSettings" . | fromYaml) }}
{{- range $name, $_ := include "connectsync.secretFiles" . | fromYaml }}
{{- $_ := set $settings $name (print "/etc/connectsync/" $name) }}
{{- end }}
{{- /* An upgrade with --reuse-values may have none of these among its values. */}}
{{- if ($v.directory).enabled }}
{{- $_ := merge $settings (dict "DIRECTORY" true "STATE_DIR" "/var/cache/connectsync/state") }}
{{- end }}
{{- if $v.mapping }}
{{- $_ := set $settings "MAPPING" "/etc/connectsync/mapping.jq" }}
{{- end }}
{{- if $v.audiences }}
{{- if not (and ($v.directory).enabled (eq $v.destination "audiences")) }}
{{- fail "audiences needs directory.enabled: true and destination: audiences" }}
{{- end }}
{{- $_ := set $settings "AUDIENCES" "/etc/connectsync/audiences.yaml" }}
{{- else if $v.traits }}
{{- fail "traits are only read for the rules of audiences, which is empty" }}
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

{{/* The pods' service account, or nothing for the namespace's default. */}}
{{- define "connectsync.serviceAccount" -}}
{{- .Values.serviceAccountName | default ((.Values.serviceAccount).create | empty | ternary "" (include "connectsync.name" .)) -}}
{{- end }}

{{/* What the containers of the worker and the Jobs share. Takes root, and for a Job its values as job. It ends within volumeMounts. */}}
{{- define "connectsync.container" -}}
{{- $v := .root.Values -}}
image: {{ printf "%s:%s" $v.image.repository ($v.image.tag | default .root.Chart.AppVersion) | quote }}
imagePullPolicy: {{ $v.image.pullPolicy }}
securityContext: {{ toJson $v.securityContext }}
resources: {{ (.job).resources | default $v.resources | toJson }}
terminationMessagePolicy: FallbackToLogsOnError
env:
  {{- include "connectsync.env" .root | trim | nindent 2 }}
volumeMounts:
  {{- /* A whole volume, because a variable or a subPath would never see a rotated Secret. */}}
  - {name: secrets, mountPath: /etc/connectsync, readOnly: true}
  {{- if ($v.directory).enabled }}
  - {name: cache, mountPath: /var/cache/connectsync}
  {{- end }}
{{- end }}

{{/* Takes the same. */}}
{{- define "connectsync.podSecurityContext" -}}
{{- $context := deepCopy .root.Values.podSecurityContext }}
{{- if (.job).existingClaim }}
{{- /* With fsGroup the kubelet would change the group and mode of every file on the claim. The pod only joins that group. */}}
{{- with $context.fsGroup }}
{{- $_ := set $context "supplementalGroups" (append ($context.supplementalGroups | default list) . | uniq) }}
{{- end }}
{{- /* Where the Job's own values or an admission controller bring it back, it acts once and not at every run. */}}
{{- $context = merge (omit $context "fsGroup") (dict "fsGroupChangePolicy" "OnRootMismatch") }}
{{- end }}
{{- mergeOverwrite $context ((.job).podSecurityContext | default dict) | toJson }}
{{- end }}

{{/* What their pods share. Takes the same. It ends within volumes. */}}
{{- define "connectsync.pod" -}}
{{- $v := .root.Values }}
{{- $security := include "connectsync.podSecurityContext" . -}}
automountServiceAccountToken: false
{{- /* Or a Service named connectsync-anything would add CONNECTSYNC_ variables. */}}
enableServiceLinks: false
terminationGracePeriodSeconds: {{ add $v.shutdownSeconds 5 }}
securityContext: {{ $security }}
{{- with $v.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- with include "connectsync.serviceAccount" .root }}
serviceAccountName: {{ quote . }}
{{- end }}
{{- range $field := list "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" }}
{{- with get $v $field }}
{{ $field }}: {{ toJson . }}
{{- end }}
{{- end }}
volumes:
  - name: secrets
    projected:
      {{- /* 0440, or else 0444: without fsGroup the files belong to root's group. */}}
      defaultMode: {{ hasKey (fromJson $security) "fsGroup" | ternary 288 292 }}
      sources:
        {{- range $name, $secret := include "connectsync.secretFiles" .root | fromYaml }}
        - secret:
            name: {{ quote $secret.name }}
            items: [{key: {{ $secret.key }}, path: {{ $name }}}]
        {{- end }}
        {{- if ($v.kafka.sasl.oauth).serviceAccountToken }}
        - serviceAccountToken: {audience: {{ quote $v.kafka.sasl.oauth.audience }}, path: KAFKA_OAUTH_TOKEN_FILE}
        {{- end }}
        {{- if $v.mapping }}
        - downwardAPI:
            items: [{path: mapping.jq, fieldRef: {fieldPath: "metadata.annotations['connectsync/mapping']"}}]
        {{- end }}
        {{- if $v.audiences }}
        - downwardAPI:
            items: [{path: audiences.yaml, fieldRef: {fieldPath: "metadata.annotations['connectsync/audiences']"}}]
        {{- end }}
  {{- with $v.directory }}
  {{- /* A Job keeps no cache, only temporary files, and without fsGroup it could not write to a new claim. */}}
  {{- if and .enabled .storageClass (not $.job) }}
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
