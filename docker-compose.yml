# recoup on Apache Kafka with a schema registry, for a trial on one machine. Its gateway is the sandbox.
#
#   export RECOUP_API_TOKEN=$(openssl rand -hex 24)
#   docker compose up --build
#
# The console is then at http://127.0.0.1:8080, and Kafka at 127.0.0.1:9092.
name: recoup

services:
  kafka:
    image: apache/kafka:4.4.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: SERVICES://:29092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: SERVICES://kafka:29092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: SERVICES:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: SERVICES
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # The defaults want three brokers, and no transaction would ever start.
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:29092"]
      interval: 10s
      timeout: 20s
      retries: 12

  registry:
    image: confluentinc/cp-schema-registry:8.0.0
    depends_on:
      kafka: {condition: service_healthy}
    ports: ["127.0.0.1:8081:8081"]
    environment:
      SCHEMA_REGISTRY_HOST_NAME: registry
      SCHEMA_REGISTRY_LISTENERS: http://0.0.0.0:8081
      SCHEMA_REGISTRY_KAFKASTORE_BOOTSTRAP_SERVERS: PLAINTEXT://kafka:29092
      SCHEMA_REGISTRY_KAFKASTORE_TOPIC_REPLICATION_FACTOR: 1

  recoup:
    build: .
    command: [run, --config, /etc/recoup/recoup.yaml]
    depends_on:
      kafka: {condition: service_healthy}
      registry: {condition: service_started} # recoup waits for it
    ports: ["127.0.0.1:8080:8080"]
    environment:
      RECOUP_API_TOKEN: ${RECOUP_API_TOKEN:?choose a token for the API and the console}
      RECOUP_BROKER: kafka:29092
      RECOUP_DATA_DIR: /var/lib/recoup
      RECOUP_LISTEN: 0.0.0.0:8080
      RECOUP_REGISTRY_URL: http://registry:8081
      RECOUP_TOPIC_PREFIX: ${RECOUP_TOPIC_PREFIX:-}
    volumes:
      - ./docs/deploy/compose.recoup.yaml:/etc/recoup/recoup.yaml:ro
      - recoup:/var/lib/recoup
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 30s
    restart: unless-stopped

volumes:
  kafka:
  recoup:
