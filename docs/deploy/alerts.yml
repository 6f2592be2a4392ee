# Prometheus alert rules for recoup. docs/operating/alerts.md says what to do for each, under its name.
# Scrape every process with the job name "recoup". With several deployments, give each a job that starts with it.
#
# No rule reads consumer lag: on a delay bucket, lag is records that are not due yet.
#
# A counter with labels is first served at 1, a step that increase() cannot see. The rules for rare events catch it
# with "unless ... offset", at the price of firing once for an old count when Prometheus starts with no history.
groups:
  - name: recoup-money
    rules:
      - alert: RecoupOverpaid
        expr: |
          sum by (job) (increase(recoup_events_total{type="recovery.overpaid"}[30m])) > 0
          or sum by (job) (recoup_events_total{type="recovery.overpaid"} unless recoup_events_total offset 30m) > 0
        labels: {severity: page}
        annotations:
          summary: Money was captured that may not be owed. See `recoup chains --attention`.
      - alert: RecoupOutcomeUnknown
        expr: |
          max by (job) (recoup_unknown_outcome_chains) > 0
          or sum by (job) (increase(recoup_events_total{reason="outcome_unknown"}[30m])) > 0
          or sum by (job) (recoup_events_total{reason="outcome_unknown"} unless recoup_events_total offset 30m) > 0
        labels: {severity: page}
        annotations:
          summary: The gateway has not said how an attempt ended. See `recoup chains --attention`.
      - alert: RecoupPaymentInDoubt
        expr: |
          sum by (job, reason) (increase(recoup_events_total{type="recovery.action_required", reason=~"paid_after_cancellation|still_owed|unknown_charge|duplicate_invoice|other_customer|parked_event|shadow"}[30m])) > 0
          or sum by (job, reason) (recoup_events_total{type="recovery.action_required", reason=~"paid_after_cancellation|still_owed|unknown_charge|duplicate_invoice|other_customer|parked_event|shadow"} unless recoup_events_total offset 30m) > 0
        labels:
          # With the other reasons, a customer may have paid what they did not owe.
          severity: '{{ if eq $labels.reason "still_owed" }}ticket{{ else }}page{{ end }}'
        annotations:
          summary: A paid invoice must be checked ({{ $labels.reason }}). See `recoup chains --attention`.
      - alert: RecoupEndActionWithheld
        expr: |
          sum by (job) (increase(recoup_events_total{type="recovery.action_required", reason="not_sent"}[30m])) > 0
          or sum by (job) (recoup_events_total{type="recovery.action_required", reason="not_sent"} unless recoup_events_total offset 30m) > 0
        labels: {severity: ticket}
        annotations:
          summary: Chains ended without all their attempts, and so without their end action. See `recoup chains --attention`.
      - alert: RecoupChainsHeld
        expr: max by (job, reason) (recoup_held_chains{reason!="paused"}) > 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: Invoices are not collected until an operator has looked ({{ $labels.reason }}). See `recoup holds`.
      - alert: RecoupDeadLetters
        expr: |
          sum by (job, topic) (increase(recoup_dead_letters_total[30m])) > 0
          or sum by (job, topic) (recoup_dead_letters_total unless recoup_dead_letters_total offset 30m) > 0
        labels:
          # An unread payment, void or cancellation closes no chain. Add your own names if you have renamed these topics.
          severity: '{{ if match "(payment.succeeded|invoice.voided|subscription.cancelled|recovery.inputs)$" $labels.topic }}page{{ else }}ticket{{ end }}'
        annotations:
          summary: Records of {{ $labels.topic }} could not be used. See `recoup dlq list`.
      - alert: RecoupUnplacedDeadLetters
        expr: |
          sum by (job, topic) (increase(recoup_unplaced_dead_letters_total[30m])) > 0
          or sum by (job, topic) (recoup_unplaced_dead_letters_total unless recoup_unplaced_dead_letters_total offset 30m) > 0
        labels: {severity: page}
        annotations:
          summary: A record of {{ $labels.topic }} may be a closing event, and its invoice is not known. Pause, and see `recoup dlq list`.
      - alert: RecoupRecordsLost
        expr: |
          sum by (job, topic) (increase(recoup_lost_offsets_total[30m])) > 0
          or sum by (job, topic) (recoup_lost_offsets_total unless recoup_lost_offsets_total offset 30m) > 0
        labels: {severity: page}
        annotations:
          summary: Kafka deleted records of {{ $labels.topic }} before recoup read them.

  - name: recoup-pipeline
    rules:
      - alert: RecoupDown
        expr: up{job=~"recoup.*"} == 0 or absent(up{job=~"recoup.*"})
        for: 5m
        labels: {severity: page}
        annotations:
          summary: A recoup process does not answer.
      - alert: RecoupKafkaUnreachable
        expr: recoup_kafka_up == 0
        for: 3m
        labels: {severity: page}
        annotations:
          summary: recoup reaches no Kafka broker.
      - alert: RecoupChargesHeldBack
        expr: max by (job, cause) (recoup_charges_held_back{cause!="paused"}) == 1
        for: 5m
        labels: {severity: page}
        annotations:
          summary: Due charges are held back ({{ $labels.cause }}). See `recoup status`.
      - alert: RecoupChainsOverdue
        expr: sum by (job) (recoup_overdue_chains) > 0 unless max by (job) (recoup_paused) == 1
        for: 15m
        labels: {severity: page}
        annotations:
          summary: Chains are past their wake-up, and are not being charged.
      - alert: RecoupAttemptsLate
        expr: histogram_quantile(0.95, sum by (job, le) (rate(recoup_attempt_lateness_seconds_bucket[15m]))) > 300
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: More than one attempt in twenty is over five minutes late.
      - alert: RecoupPaused
        expr: max by (job) (recoup_paused) == 1
        for: 1h
        labels: {severity: ticket}
        annotations:
          summary: A pause has held charges back for an hour, while the chains' windows run on.
      - alert: RecoupNoFailures
        expr: sum by (job) (increase(recoup_inputs_total{kind="payment.failed"}[1d])) == 0
        for: 1d
        labels: {severity: ticket}
        annotations:
          summary: No failed payment has arrived for two days. Its producer may have stopped.
      - alert: RecoupNearMisses
        expr: |
          sum by (job, kind) (increase(recoup_near_misses_total[1h])) > 0
          or sum by (job, kind) (recoup_near_misses_total unless recoup_near_misses_total offset 1h) > 0
        labels: {severity: ticket}
        annotations:
          summary: Events were accepted that probably do not say what was meant ({{ $labels.kind }}). The log says where.
      - alert: RecoupUnknownDeclineCodes
        expr: sum by (job) (increase(recoup_unknown_decline_codes_total[1h])) > 20
        labels: {severity: ticket}
        annotations:
          summary: Declines have codes that recoup does not know, and it retries them as soft.
      - alert: RecoupIngestRefusing
        expr: sum by (job, source) (rate(recoup_ingest_requests_total{code!~"2.."}[15m])) / sum by (job, source) (rate(recoup_ingest_requests_total[15m])) > 0.2
        for: 15m
        labels: {severity: page}
        annotations:
          summary: Over a fifth of the requests from {{ $labels.source }} are refused.
      - alert: RecoupProjectionBehind
        expr: recoup_projection_behind_offsets > 100000 and delta(recoup_projection_behind_offsets[30m]) >= 0
        for: 2h
        labels: {severity: ticket}
        annotations:
          summary: The API and the console are far behind, and are not catching up.

  - name: recoup-gateway
    rules:
      - alert: RecoupGatewayDown
        expr: max by (job) (recoup_gateway_breaker_open) == 1
        for: 5m
        labels: {severity: page}
        annotations:
          summary: The gateway keeps failing, and recoup is holding its calls back.
      - alert: RecoupGatewayErrors
        expr: sum by (job) (rate(recoup_gateway_calls_total{outcome=~"unknown|refused"}[15m])) / sum by (job) (rate(recoup_gateway_calls_total[15m])) > 0.1
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: Over a tenth of the gateway's calls fail or are refused.
      - alert: RecoupGatewaySlow
        expr: histogram_quantile(0.95, sum by (job, le) (rate(recoup_gateway_call_seconds_bucket[15m]))) > 10
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: More than one gateway call in twenty takes over ten seconds.

  - name: recoup-delivery
    rules:
      - alert: RecoupWebhookFailing
        expr: max by (job, endpoint) (recoup_webhook_failing) == 1 unless max by (job, endpoint) (recoup_webhook_disabled) == 1
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: The endpoint {{ $labels.endpoint }} has taken no webhook for half an hour.
      - alert: RecoupWebhookDisabled
        expr: max by (job, endpoint) (recoup_webhook_disabled) == 1
        labels: {severity: page}
        annotations:
          summary: The endpoint {{ $labels.endpoint }} is disabled, and gets nothing until it is enabled.
      - alert: RecoupWebhookLagging
        expr: max by (job, endpoint) (recoup_webhook_lag_seconds) > 900 unless max by (job, endpoint) (recoup_webhook_disabled) == 1
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: Webhooks for {{ $labels.endpoint }} are over fifteen minutes late.
      - alert: RecoupDunningLagging
        expr: max by (job) (recoup_dunning_lag_seconds) > 1800
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: Notices to customers are over half an hour late.
