{{- if (.Values.report).enabled }}
{{- if not (.Values.directory).enabled }}
{{- fail "report needs directory.enabled" }}
{{- end }}
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- include "connectsync.metadata" (dict "root" . "suffix" "-report") | nindent 2 }}
spec:
  schedule: {{ quote .Values.report.schedule }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      template:
        metadata:
          {{- include "connectsync.podMetadata" (dict "root" . "component" "report") | nindent 10 }}
        spec:
          restartPolicy: Never
          containers:
            - name: report
              args:
                - report
                - {{ print "--format=" .Values.report.format | quote }}
                - {{ print "--output=/data/removals-{date}." .Values.report.format | quote }}
                {{- range .Values.report.extraArgs }}
                - {{ quote . }}
                {{- end }}
              {{- include "connectsync.container" (dict "root" . "job" .Values.report) | nindent 14 }}
                - {name: reports, mountPath: /data}
          {{- include "connectsync.pod" (dict "root" . "job" .Values.report) | nindent 10 }}
            - name: reports
              persistentVolumeClaim: {claimName: {{ quote .Values.report.existingClaim }}}
{{- end }}
