apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "connectsync.metadata" (dict "root" .) | nindent 2 }}
spec:
  {{- if not .Values.keda.enabled }}
  replicas: {{ int .Values.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      {{- include "connectsync.workerLabels" . | nindent 6 }}
  template:
    metadata:
      {{- include "connectsync.podMetadata" (dict "root" . "component" "worker") | nindent 6 }}
    spec:
      containers:
        - name: worker
          args: [run]
          ports:
            - {name: http, containerPort: 8080}
          livenessProbe:
            httpGet: {path: /livez, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          {{- include "connectsync.container" (dict "root" .) | nindent 10 }}
      {{- include "connectsync.pod" (dict "root" .) | nindent 6 }}
