{{- if (.Values.audit).enabled }}
{{- if not (.Values.directory).enabled }}
{{- fail "audit needs directory.enabled" }}
{{- end }}
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- include "connectsync.metadata" (dict "root" . "suffix" "-audit") | nindent 2 }}
spec:
  schedule: {{ quote .Values.audit.schedule }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      {{- /* Drift (exit code 3) fails the Job, and the next run is the next try. */}}
      backoffLimit: 0
      template:
        metadata:
          {{- include "connectsync.podMetadata" (dict "root" . "component" "audit") | nindent 10 }}
        spec:
          restartPolicy: Never
          {{- with .Values.audit.initContainers }}
          initContainers: {{ toJson . }}
          {{- end }}
          containers:
            - name: audit
              args:
                - audit
                {{- range .Values.audit.extraArgs }}
                - {{ quote . }}
                {{- end }}
                - {{ print "/data/" .Values.audit.file | quote }}
              {{- include "connectsync.container" (dict "root" . "job" .Values.audit) | nindent 14 }}
                - {name: export, mountPath: /data}
          {{- include "connectsync.pod" (dict "root" . "job" .Values.audit) | nindent 10 }}
            - name: export
              {{- with .Values.audit.existingClaim }}
              persistentVolumeClaim: {claimName: {{ quote . }}}
              {{- else }}
              emptyDir: {}
              {{- end }}
{{- end }}
