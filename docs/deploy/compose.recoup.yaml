# The configuration that docker-compose.yml mounts: real Kafka and a registry, and a gateway that moves no money.
data_dir: ${RECOUP_DATA_DIR}
listen: ${RECOUP_LISTEN}
api_token: ${RECOUP_API_TOKEN}
kafka:
  brokers: ["${RECOUP_BROKER}"]
  topic_prefix: ${RECOUP_TOPIC_PREFIX}
  schema_registry:
    url: ${RECOUP_REGISTRY_URL}
gateway:
  type: sandbox
policy:
  enabled: true
  collect_within: 30d
