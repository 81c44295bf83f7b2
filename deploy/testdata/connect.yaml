# The least that an installation needs.
api:
  url: https://facebook.example/restserver.php
  existingSecret: facebook
kafka:
  brokers: [kafka-0.example:9092, kafka-1.example:9092]
