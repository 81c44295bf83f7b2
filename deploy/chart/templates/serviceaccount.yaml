{{- with .Values.serviceAccount }}
{{- if .create }}
{{- /* As a hook itself, the account would be made anew at each upgrade, which would void the running pods' tokens. */}}
{{- if ($.Values.check).enabled }}
{{- fail "the check runs before Helm would create the service account: turn serviceAccount.create off, create the account yourself, and name it in serviceAccountName" }}
{{- end }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "connectsync.metadata" (dict "root" $ "name" $.Values.serviceAccountName) | nindent 2 }}
  annotations: {{ .annotations | default dict | toJson }}
automountServiceAccountToken: false
{{- else if .annotations }}
{{- fail "serviceAccount.annotations needs serviceAccount.create; annotate an account of your own with kubectl" }}
{{- end }}
{{- end }}
