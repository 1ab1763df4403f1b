# A trial on one machine: Kafka on localhost:9092, the service on localhost:8080, and invented ticks.
# To try a filter before the service, set ADJPRICE_FILTERED to "true" below and add `--profile filter`.
# `docker compose down` discards the data.
name: adjprice

services:
  kafka:
    image: apache/kafka:4.3.1
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,CONTAINERS://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,CONTAINERS://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,CONTAINERS:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 10s
      timeout: 20s
      retries: 12

  adjprice:
    build: .
    read_only: true
    restart: unless-stopped
    depends_on:
      kafka: {condition: service_healthy}
    ports: ["127.0.0.1:8080:8080"]
    environment:
      ADJPRICE_BOOTSTRAP_SERVERS: kafka:19092
      ADJPRICE_STRICT: "true"
      ADJPRICE_FILTERED: "false"
    stop_grace_period: 30s

  filter:
    profiles: [filter]
    build: .
    read_only: true
    command: [filter]
    restart: unless-stopped
    depends_on:
      kafka: {condition: service_healthy}
    environment:
      ADJPRICE_BOOTSTRAP_SERVERS: kafka:19092
    stop_grace_period: 30s

  sample-feed:
    build: .
    read_only: true
    restart: unless-stopped
    depends_on:
      adjprice: {condition: service_healthy}
    entrypoint: [sh, -c, "python config/sample-feed.py | adjprice send -"]
    init: true  # as process 1, sh would ignore SIGTERM
    environment:
      ADJPRICE_BOOTSTRAP_SERVERS: kafka:19092
    healthcheck: {disable: true}
