{{- /* An upgrade with --reuse-values may have no check among its values. */}}
{{- if (.Values.check).enabled }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "connectsync.metadata" (dict "root" . "suffix" "-check") | nindent 2 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    {{- /* A Job that failed stays until the next try, for its log. */}}
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 0
  {{- /* A pod whose Secret or image is missing would wait for ever. */}}
  activeDeadlineSeconds: {{ int (.Values.check.timeoutSeconds | default 240) }}
  template:
    metadata:
      {{- include "connectsync.podMetadata" (dict "root" . "component" "check") | nindent 6 }}
    spec:
      restartPolicy: Never
      containers:
        - name: check
          args: [check{{ if .Values.check.offline }}, --offline{{ end }}{{ if not (.Values.directory).enabled }}, --directory=false{{ end }}]
          {{- include "connectsync.container" (dict "root" . "job" .Values.check) | nindent 10 }}
      {{- include "connectsync.pod" (dict "root" . "job" .Values.check) | nindent 6 }}
{{- end }}
