{{- define "connectsync.backfillSpec" -}}
backoffLimit: {{ int .Values.backfill.backoffLimit }}
{{- /* Two pods at once would share one checkpoint; with a failure policy, a pod is replaced only once it has ended. */}}
podFailurePolicy:
  rules:
    {{- /* Another try cannot mend wrong usage or a missing file (2), or rejected rows (3). */}}
    - action: FailJob
      onExitCodes: {containerName: backfill, operator: In, values: [2, 3]}
    - action: Ignore
      onPodConditions: [{type: DisruptionTarget, status: "True"}]
template:
  metadata:
    {{- include "connectsync.podMetadata" (dict "root" . "component" "backfill") | nindent 4 }}
  spec:
    restartPolicy: Never
    containers:
      - name: backfill
        args:
          - backfill
          - {{ print "--as-of=" .Values.backfill.asOf | quote }}
          {{- range .Values.backfill.extraArgs }}
          - {{ quote . }}
          {{- end }}
          - {{ print "/data/" .Values.backfill.file | quote }}
        {{- include "connectsync.container" (dict "root" . "job" .Values.backfill) | nindent 8 }}
          - {name: export, mountPath: /data}
    {{- include "connectsync.pod" (dict "root" . "job" .Values.backfill) | nindent 4 }}
      - name: export
        persistentVolumeClaim: {claimName: {{ quote .Values.backfill.existingClaim }}}
{{- end }}
{{- if .Values.backfill.enabled }}
{{- $spec := include "connectsync.backfillSpec" . }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- /* A Job's pod cannot be changed, so other values make another Job. */}}
  {{- include "connectsync.metadata" (dict "root" . "suffix" (print "-backfill-" (sha256sum $spec | trunc 8))) | nindent 2 }}
spec:
  {{- $spec | nindent 2 }}
{{- end }}
