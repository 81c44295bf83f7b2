destination: audiences
api:
  url: https://graph.example/v26.0
  audienceId: "23850000000000001"
  existingSecret: facebook
  appSecretProof: true
kafka:
  brokers: [kafka.example:9092]
  group: audience-sync
  topics: [users]
  lanes: 2
settings:
  BATCH_WAIT: 100ms
  LIMITED_DATA_USE: true
  MAX_PENDING: 1000000
shutdownSeconds: 55
