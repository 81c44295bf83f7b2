# A trial on one machine: docker compose -f deploy/compose.yaml up --build
# Kafka is at localhost:9092, Jaeger at http://localhost:16686, metrics at http://localhost:8080/metrics.
# DESTINATION=audiences API_PATH=v26.0 before the command tries the other destination.

x-facebook: &facebook # made-up credentials, which only the simulator accepts
  CONNECTSYNC_DESTINATION: ${DESTINATION:-connect}
  CONNECTSYNC_API_KEY: trial-key
  CONNECTSYNC_API_SECRET: trial-secret
  CONNECTSYNC_ACCESS_TOKEN: trial-token
  CONNECTSYNC_AUDIENCE_ID: "1234567890"

x-build: &build
  context: ..
  dockerfile: deploy/Dockerfile

services:
  kafka:
    image: apache/kafka:4.1.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: HOST://:9092,CONTROLLER://:9093,PLAINTEXT://:19092
      KAFKA_ADVERTISED_LISTENERS: HOST://localhost:9092,PLAINTEXT://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: PLAINTEXT
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"

  # Event topics belong to the site, so the worker waits for them instead of creating them.
  topics:
    image: apache/kafka:4.1.0
    depends_on: [kafka]
    restart: on-failure
    entrypoint: [sh, -ec]
    command:
      - |
        for topic in user-created user-deactivated; do
          /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 --create --if-not-exists --partitions 6 --topic $$topic
        done

  jaeger:
    image: jaegertracing/jaeger:2.10.0
    ports: ["127.0.0.1:16686:16686"]

  simulator:
    build: *build
    command: [simulate, "--listen=:8081"]
    environment: *facebook

  worker:
    build: *build
    command: [run]
    depends_on: [kafka, jaeger, simulator]
    ports: ["127.0.0.1:8080:8080"]
    read_only: true
    stop_grace_period: 30s
    environment:
      <<: *facebook
      CONNECTSYNC_BROKERS: kafka:19092
      CONNECTSYNC_API_URL: http://simulator:8081/${API_PATH:-restserver.php}
      CONNECTSYNC_ALLOW_HTTP: "true"
      CONNECTSYNC_BATCH_WAIT: 1s
      OTEL_TRACES_EXPORTER: otlp
      OTEL_METRICS_EXPORTER: none # Jaeger takes only traces
      OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4318
