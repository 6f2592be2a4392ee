# A starting point for production. docs/operating/deploying.md takes it from watching to charging.
data_dir: /var/lib/recoup         # one for each process; it may be deleted
listen: 0.0.0.0:8080              # plain HTTP: put TLS in front of it
api_token: ${RECOUP_API_TOKEN}
log: {format: json}
kafka:
  brokers: [kafka-1.example.com:9093, kafka-2.example.com:9093, kafka-3.example.com:9093]
  partitions: 12                  # fixed at the first start: the most processes that can share the deciding
  tls: {enabled: true}
  sasl:
    mechanism: scram-sha-512
    username: recoup
    password: ${KAFKA_PASSWORD}
gateway:
  type: http
  url: https://billing.example.com/recoup
  token: ${GATEWAY_TOKEN}
  rate: 25                        # calls a second, for each process
policy:
  enabled: false                  # watch first
  preset: progressive
  collect_within: 30d             # charge a new card also after the chain has ended
webhooks:
  - name: entitlements
    url: https://app.example.com/hooks/recoup
    secret: ${HOOK_SECRET}
    events: ["subscription.*"]
