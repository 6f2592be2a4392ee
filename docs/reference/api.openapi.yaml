openapi: 3.0.3
info:
  title: recoup API
  version: "1"
  description: >-
    What a process with the api role serves. api.md explains freshness, paging and what an action does.
    POST /v1/events belongs to the ingest role, and is described in ingest.md.
  license:
    name: Apache-2.0
servers:
  - url: http://127.0.0.1:8080
    description: The value of listen.
security:
  - bearer: []
  - {}
paths:
  /v1/overview:
    get:
      operationId: overview
      summary: Totals by currency, and what is due
      parameters:
        - {name: days, in: query, description: The length of the daily history., schema: {type: integer, minimum: 1, maximum: 366, default: 30}}
      responses:
        "200": {description: The totals., content: {application/json: {schema: {$ref: "#/components/schemas/Overview"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/buckets:
    get:
      operationId: listBuckets
      summary: What waits in each delay topic
      responses:
        "200": {description: The shortest delay first., content: {application/json: {schema: {$ref: "#/components/schemas/Buckets"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/chains:
    get:
      operationId: listChains
      summary: List and search chains
      parameters:
        - name: q
          in: query
          description: The id of an invoice, subscription, customer or charge. If no id equals it, the start of one.
          schema: {type: string}
        - {name: state, in: query, schema: {$ref: "#/components/schemas/State"}}
        - {name: attention, in: query, description: Only those that have an attention field., schema: {type: boolean}}
        - name: shadow
          in: query
          description: Only the shadow invoices of this set. Without it, state keeps only recoup's own chains.
          schema: {$ref: "#/components/schemas/ShadowSet"}
        - name: order
          in: query
          description: due keeps only the open chains with a next attempt, and puts the soonest first.
          schema: {type: string, enum: [newest, due], default: newest}
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/Cursor"
      responses:
        "200": {description: One page., content: {application/json: {schema: {$ref: "#/components/schemas/Chains"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/invoices/{id}:
    parameters: &owned
      - {name: id, in: path, required: true, schema: {type: string}}
      - {name: customer_id, in: query, description: Needed only if several customers have this id., schema: {type: string}}
    get:
      operationId: getInvoice
      summary: A chain and its timeline
      responses:
        "200": {description: The invoice., content: {application/json: {schema: {$ref: "#/components/schemas/Invoice"}}}}
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Error"}
  /v1/invoices/{id}/retry:
    parameters: *owned
    post:
      operationId: retry
      summary: Make an extra attempt now, if the rules allow it
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody: {$ref: "#/components/requestBodies/Note"}
      responses: &ordered
        "202": {description: Kafka has the order., content: {application/json: {schema: {$ref: "#/components/schemas/Accepted"}}}}
        "404": {$ref: "#/components/responses/Unknown"}
        "409":
          description: The invoice does not accept the order, or several customers have the id.
          content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/invoices/{id}/stop:
    parameters: *owned
    post:
      operationId: stop
      summary: Stop a chain for good
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody: {$ref: "#/components/requestBodies/Note"}
      responses: *ordered
  /v1/invoices/{id}/release:
    parameters: *owned
    post:
      operationId: release
      summary: Lift an invoice's holds
      parameters: [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody: {$ref: "#/components/requestBodies/Release"}
      responses: *ordered
  /v1/holds:
    get:
      operationId: listHolds
      summary: List the holds
      parameters:
        - name: reason
          in: query
          schema:
            type: string
            enum: [amount_in_doubt, duplicate_invoice, missing_history, other_customer, parked_event, paused, return_in_doubt, shared_invoice]
        - {name: attention, in: query, description: Only those that need an operator. That is all but paused., schema: {type: boolean}}
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/Cursor"
      responses:
        "200": {description: The oldest first., content: {application/json: {schema: {$ref: "#/components/schemas/Holds"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/subscriptions/{id}:
    parameters: *owned
    get:
      operationId: getSubscription
      summary: A subscription's statuses and chains
      responses:
        "200": {description: The subscription., content: {application/json: {schema: {$ref: "#/components/schemas/Subscription"}}}}
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Error"}
  /v1/charging:
    get:
      operationId: getCharging
      summary: Whether charging is paused or held back, and every pause so far
      responses:
        "200": {description: What Kafka holds now., content: {application/json: {schema: {$ref: "#/components/schemas/Charging"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/pause:
    post:
      operationId: pause
      summary: Hold back all charging, in every process
      requestBody: {$ref: "#/components/requestBodies/Note"}
      responses: &switched
        "202": {description: Kafka has it., content: {application/json: {schema: {$ref: "#/components/schemas/Charging"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/resume:
    post:
      operationId: resume
      summary: Lift a pause
      requestBody: {$ref: "#/components/requestBodies/Note"}
      responses: *switched
  /v1/dead-letters:
    get:
      operationId: listDeadLetters
      summary: The dead letters' reasons, without their bytes
      parameters: [{$ref: "#/components/parameters/Limit"}, {$ref: "#/components/parameters/Cursor"}]
      responses:
        "200": {description: The newest first., content: {application/json: {schema: {$ref: "#/components/schemas/DeadLetters"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/dead-letters/{id}:
    get:
      operationId: getDeadLetter
      summary: One dead letter with its bytes, which may hold contact details
      parameters:
        - {name: id, in: path, required: true, schema: {type: string, example: "0:17"}}
      responses:
        "200": {description: The letter., content: {application/json: {schema: {$ref: "#/components/schemas/DeadLetter"}}}}
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Error"}
  /v1/webhooks:
    get:
      operationId: listEndpoints
      summary: The webhook endpoints and their health
      responses:
        "200": {description: Those of this process's configuration., content: {application/json: {schema: {$ref: "#/components/schemas/Endpoints"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/webhooks/{name}/enable:
    post:
      operationId: enableEndpoint
      summary: Let a disabled endpoint go on from where it stopped
      parameters:
        - {name: name, in: path, required: true, schema: {type: string}}
      responses:
        "202": {description: Kafka has it., content: {application/json: {schema: {$ref: "#/components/schemas/Enabled"}}}}
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Error"}
  /v1/deliveries:
    get:
      operationId: listDeliveries
      summary: The webhook delivery log
      parameters:
        - {name: endpoint, in: query, schema: {type: string}}
        - {name: invoice_id, in: query, schema: {type: string}}
        - {name: customer_id, in: query, schema: {type: string}}
        - {name: failed, in: query, description: Only the attempts that did not deliver., schema: {type: boolean}}
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/Cursor"
      responses:
        "200": {description: The newest first., content: {application/json: {schema: {$ref: "#/components/schemas/Deliveries"}}}}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer, description: The value of api_token. Without one the service listens on loopback only.}
  parameters:
    Limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 500, default: 50}}
    Cursor: {name: cursor, in: query, description: The next_cursor of the page before., schema: {type: string}}
    IdempotencyKey:
      name: Idempotency-Key
      in: header
      description: Becomes the order's event id. A repeat for the same invoice has no further effect.
      schema: {type: string, pattern: "^[!-~]{1,255}$"}
  requestBodies:
    Note:
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            properties:
              note: {type: string, maxLength: 500, description: One line. It is kept for ever.}
    Release:
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            properties:
              note: {type: string, maxLength: 500, description: One line. It is kept for ever.}
              amount: {type: integer, format: int64, minimum: 1, description: What is owed in minor units. Without it the amount stays.}
              reasons: {type: array, items: {type: string}, description: The holds to lift. None is all that the projection shows.}
  responses:
    Unknown:
      description: There is no such thing, in all that Kafka holds.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Error:
      description: >-
        400 for a wrong parameter or body; 401 without the token; 403 for a foreign Host or a cross-site request;
        409 if several customers have the id; 503 if Kafka does not answer, or the projection is too far behind to tell.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
  schemas:
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
        customer_ids: {type: array, items: {type: string}, description: Up to ten of the customers that have an ambiguous id.}
    Time: {type: string, format: date-time}
    Now: {type: string, format: date-time, description: The service's clock.}
    Count: {type: integer, format: int64}
    Amount: {type: integer, format: int64, description: In minor units.}
    NextCursor: {type: string, description: Absent on the last page.}
    State: {type: string, enum: [open, recovered, stopped, ignored]}
    Order: {type: string, enum: [retry, stop, release]}
    Status: {type: string, enum: [on_hold, past_due, active, paused, unpaid, cancelled]}
    Freshness:
      type: object
      required: [current, behind]
      properties:
        current: {type: boolean, description: The answer has all that was committed when it was asked for.}
        behind: {type: integer, format: int64, description: Offsets still to read.}
        problem: {type: string}
    Chain:
      type: object
      required: [invoice_id, customer_id, state, amount, currency, amount_text, first_amount, first_amount_text, unpaid, attempts, failed_at, updated_at]
      properties:
        invoice_id: {type: string}
        customer_id: {type: string}
        subscription_id: {type: string}
        charge_id: {type: string, description: The gateway's name for recoup's latest capture.}
        state: {$ref: "#/components/schemas/State"}
        reason: {type: string, description: That of the event that closed the chain.}
        waiting_for:
          type: string
          enum: [attempt, gateway, payment_method, provider]
          description: A stopped chain has it only while collect_within gives it an attempt.
        attention:
          type: string
          enum: [outcome_unknown, overpaid, check_gateway]
          description: check_gateway says that there are checks and neither of the other two.
        checks: {type: array, description: Doubts about an invoice that was already paid., items: {$ref: "#/components/schemas/Concern"}}
        holds: {type: array, description: Nothing is charged while there is one., items: {$ref: "#/components/schemas/Concern"}}
        decline_code: {type: string, description: The latest.}
        policy: {type: string}
        amount: {$ref: "#/components/schemas/Amount"}
        currency: {type: string}
        amount_text: {type: string, example: USD 19.00}
        first_amount: {$ref: "#/components/schemas/Amount"}
        first_amount_text: {type: string}
        part_paid: {$ref: "#/components/schemas/Amount"}
        part_paid_text: {type: string}
        unpaid: {type: boolean, description: The amount is still owed. That does not say that recoup will collect it.}
        voided: {type: boolean}
        reversed: {type: string, enum: [returned, disputed, refunded], description: Why its payment went back. It goes once the invoice is paid again.}
        attempts: {type: integer}
        failed_at: {$ref: "#/components/schemas/Time"}
        next_attempt_at: {$ref: "#/components/schemas/Time"}
        closed_at: {$ref: "#/components/schemas/Time"}
        updated_at: {$ref: "#/components/schemas/Time"}
        shadow: {$ref: "#/components/schemas/ShadowInvoice"}
    ShadowSet:
      type: string
      enum: [all, ignored, retried, paid, cancelled, taken_back, lapsed, open, unknown, would_try, settled_first, not_yet, hard_decline, not_eligible,
        out_of_time, tried_after_hard_decline, would_try_more, never_retried, paid_after_giving_up]
    ShadowInvoice:
      type: object
      description: Present if recoup only watches the invoice.
      required: [outcome, amount, currency, failed_at, tries, tries_after_hard_decline, would_be_attempts]
      properties:
        outcome: {type: string, enum: [paid, cancelled, taken_back, lapsed, open, unknown, ignored]}
        category: {type: string, description: That of the first decline.}
        amount: {type: integer, format: int64, description: What was owed at the latest event in minor units.}
        currency: {type: string}
        failed_at: {$ref: "#/components/schemas/Time"}
        closed_at: {$ref: "#/components/schemas/Time"}
        tries: {type: integer, description: The further declines on record. The present system may have made others.}
        tries_after_hard_decline: {type: integer}
        would_be_attempts: {type: integer, description: Those that recoup would have made before the invoice was paid or cancelled.}
        first_attempt_at: {$ref: "#/components/schemas/Time"}
        gave_up: {type: string, enum: [hard_decline, exhausted, not_eligible], description: Why recoup would have made no more attempts.}
        gave_up_at: {$ref: "#/components/schemas/Time"}
    Comparison:
      type: object
      description: The shadow invoices, which are in no other figure. Absent if there are none.
      required: [caveat, tries_recorded, total, categories]
      properties:
        caveat: {type: string, description: Show it with the figures.}
        tries_recorded: {type: boolean, description: False if no invoice failed twice. Every figure that rests on the present system's tries is then absent.}
        total: {$ref: "#/components/schemas/ShadowGroup"}
        categories: {type: array, description: By the first decline. The largest first., items: {$ref: "#/components/schemas/ShadowGroup"}}
    ShadowGroup:
      type: object
      required: [invoices, would_be_attempts]
      properties:
        category: {type: string}
        invoices:
          type: object
          description: By the name of a ShadowSet.
          additionalProperties:
            type: object
            required: [count, money]
            properties:
              count: {$ref: "#/components/schemas/Count"}
              money: {type: object, description: By currency., additionalProperties: {$ref: "#/components/schemas/Sum"}}
        tries: {$ref: "#/components/schemas/Count"}
        tries_after_hard_decline: {$ref: "#/components/schemas/Count"}
        would_be_attempts: {$ref: "#/components/schemas/Count"}
        median_hours_to_payment: {type: number}
        median_hours_to_first_attempt: {type: number}
    Concern:
      type: object
      required: [reason, explanation, since]
      properties:
        reason: {type: string, example: shared_invoice}
        explanation: {type: string}
        since: {$ref: "#/components/schemas/Time"}
    Hold:
      type: object
      required: [reason, explanation, since, chain]
      properties:
        reason: {type: string}
        explanation: {type: string}
        since: {$ref: "#/components/schemas/Time"}
        chain: {$ref: "#/components/schemas/Chain"}
    Holds:
      type: object
      required: [now, projection, holds]
      properties:
        now: {$ref: "#/components/schemas/Now"}
        projection: {$ref: "#/components/schemas/Freshness"}
        holds: {type: array, items: {$ref: "#/components/schemas/Hold"}}
        next_cursor: {$ref: "#/components/schemas/NextCursor"}
    Held:
      type: object
      required: [reason, count]
      properties:
        reason: {type: string}
        count: {$ref: "#/components/schemas/Count"}
    Chains:
      type: object
      required: [now, projection, chains]
      properties:
        now: {$ref: "#/components/schemas/Now"}
        projection: {$ref: "#/components/schemas/Freshness"}
        chains: {type: array, items: {$ref: "#/components/schemas/Chain"}}
        next_cursor: {$ref: "#/components/schemas/NextCursor"}
        too_broad: {type: boolean, description: Over 1000 ids of one kind start with q. Only the first 1000 were searched.}
    RecoveryEvent:
      type: object
      description: A record of recovery.events. events.md has its other fields.
      additionalProperties: true
      required: [event_id, type, occurred_at, sequence, explanation]
      properties:
        event_id: {type: string}
        type: {type: string, example: recovery.attempt_failed}
        occurred_at: {$ref: "#/components/schemas/Time"}
        sequence: {type: integer}
        explanation: {type: string}
        reason: {type: string}
        attempt: {type: integer}
        attempt_id: {type: string}
        trigger: {type: string, enum: [retry, method_updated, manual, part_payment]}
        verdict: {type: string, enum: [soft, hard]}
        next_attempt_at: {$ref: "#/components/schemas/Time"}
    StatusEvent:
      type: object
      description: A record of subscription.status. events.md has its other fields.
      additionalProperties: true
      required: [event_id, occurred_at, status, reason, version]
      properties:
        event_id: {type: string}
        occurred_at: {$ref: "#/components/schemas/Time"}
        status: {$ref: "#/components/schemas/Status"}
        reason: {type: string}
        version: {type: integer, format: int64}
        next_billing_at: {$ref: "#/components/schemas/Time"}
    Invoice:
      type: object
      required: [now, projection, chain, timeline, orders]
      properties:
        now: {$ref: "#/components/schemas/Now"}
        projection: {$ref: "#/components/schemas/Freshness"}
        chain: {$ref: "#/components/schemas/Chain"}
        timeline: {type: array, description: The oldest first. For a shadow invoice that goes by attempt_at., items: {$ref: "#/components/schemas/RecoveryEvent"}}
        subscription: {$ref: "#/components/schemas/StatusEvent"}
        orders: {type: array, description: Those that would be accepted now., items: {$ref: "#/components/schemas/Order"}}
        collect_until: {type: string, format: date-time, description: Present while collect_within covers a stopped chain.}
    Subscription:
      type: object
      required: [now, projection, subscription_id, customer_id, statuses, chains]
      properties:
        now: {$ref: "#/components/schemas/Now"}
        projection: {$ref: "#/components/schemas/Freshness"}
        subscription_id: {type: string}
        customer_id: {type: string}
        status: {$ref: "#/components/schemas/Status"}
        statuses: {type: array, description: The latest 200., items: {$ref: "#/components/schemas/StatusEvent"}}
        chains: {type: array, description: The latest 200., items: {$ref: "#/components/schemas/Chain"}}
    Accepted:
      type: object
      required: [event_id, order, invoice_id, customer_id, at, paused]
      properties:
        event_id: {type: string}
        order: {$ref: "#/components/schemas/Order"}
        invoice_id: {type: string}
        customer_id: {type: string}
        at: {$ref: "#/components/schemas/Time"}
        paused: {type: boolean, description: A retry will wait until charging is resumed.}
        reasons: {type: array, items: {type: string}, description: The holds that a release lifts.}
        amount: {type: integer, format: int64, description: What a release says is owed in minor units.}
        amount_text: {type: string}
    Pause:
      type: object
      required: [paused]
      properties:
        paused: {type: boolean}
        at: {$ref: "#/components/schemas/Time"}
        note: {type: string}
    Charging:
      type: object
      required: [paused, history]
      properties:
        now: {$ref: "#/components/schemas/Now"}
        paused: {type: boolean}
        at: {$ref: "#/components/schemas/Time"}
        note: {type: string}
        history: {type: array, description: The latest first., items: {$ref: "#/components/schemas/Pause"}}
        changed: {type: boolean, description: In the answer to an action. False if it was already so.}
        retries_enabled: {type: boolean, description: In the answer to a GET. As in the overview.}
        sandbox: {type: boolean, description: In the answer to a GET. As in the overview.}
        shadow_mode: {type: boolean, description: In the answer to a GET. As in the overview.}
        live_from: {type: string, format: date-time, description: In the answer to a GET. As in the overview.}
        held_back:
          type: array
          description: In the answer to a GET. What holds charges back in any process, apart from a pause.
          items:
            type: object
            required: [cause, detail]
            properties:
              cause: {type: string, example: gateway}
              detail: {type: string}
              since: {$ref: "#/components/schemas/Time"}
        blocked:
          type: array
          description: In the answer to a GET. The records that a stage cannot get past.
          items:
            type: object
            required: [topic, partition, offset, group, cause, since, command]
            properties:
              topic: {type: string}
              partition: {type: integer}
              offset: {type: integer}
              group: {type: string, description: The stage's consumer group.}
              cause: {type: string}
              since: {$ref: "#/components/schemas/Time"}
              command: {type: string, description: The command that parks the record.}
    Sum:
      type: object
      required: [count, amount, amount_text]
      properties:
        count: {$ref: "#/components/schemas/Count"}
        amount: {$ref: "#/components/schemas/Amount"}
        amount_text: {type: string}
    Outcome:
      type: object
      required: [state, reason, count, amount, amount_text]
      properties:
        state: {$ref: "#/components/schemas/State"}
        reason: {type: string}
        count: {$ref: "#/components/schemas/Count"}
        amount: {$ref: "#/components/schemas/Amount"}
        amount_text: {type: string}
    Day:
      type: object
      required: [date, failed, recovered]
      properties:
        date: {type: string, format: date, description: In UTC.}
        failed: {$ref: "#/components/schemas/Sum"}
        recovered: {$ref: "#/components/schemas/Sum"}
    Currency:
      type: object
      required: [currency, decimals, at_risk, recovered, stopped, ignored, part_paid, outcomes, days]
      properties:
        currency: {type: string}
        decimals: {type: integer}
        at_risk: {$ref: "#/components/schemas/Sum"}
        recovered: {$ref: "#/components/schemas/Sum"}
        stopped: {$ref: "#/components/schemas/Sum"}
        ignored: {$ref: "#/components/schemas/Sum"}
        part_paid: {$ref: "#/components/schemas/Sum"}
        outcomes: {type: array, items: {$ref: "#/components/schemas/Outcome"}}
        days: {type: array, description: Days on which nothing happened are left out., items: {$ref: "#/components/schemas/Day"}}
    Due:
      type: object
      description: Open chains by their next attempt, to the minute. Each count leaves out those before it.
      required: [overdue, next_hour, next_day, next_week, later]
      properties:
        overdue: {$ref: "#/components/schemas/Count"}
        next_hour: {$ref: "#/components/schemas/Count"}
        next_day: {$ref: "#/components/schemas/Count"}
        next_week: {$ref: "#/components/schemas/Count"}
        later: {$ref: "#/components/schemas/Count"}
    Overview:
      type: object
      required: [now, projection, retries_enabled, sandbox, currencies, due, unknown_outcomes, overpaid, to_check, held, dead_letters]
      properties:
        now: {$ref: "#/components/schemas/Now"}
        projection: {$ref: "#/components/schemas/Freshness"}
        retries_enabled: {type: boolean, description: By this process's configuration.}
        sandbox: {type: boolean, description: By this process's configuration.}
        shadow_mode: {type: boolean, description: By this process's configuration.}
        live_from: {type: string, format: date-time, description: When shadow mode ends. Absent once that has passed.}
        shadow: {$ref: "#/components/schemas/Comparison"}
        currencies: {type: array, items: {$ref: "#/components/schemas/Currency"}}
        due: {$ref: "#/components/schemas/Due"}
        unknown_outcomes: {$ref: "#/components/schemas/Count"}
        overpaid: {$ref: "#/components/schemas/Count"}
        to_check: {type: integer, format: int64, description: Chains whose attention is check_gateway.}
        held: {type: array, description: Reasons for which nothing is held are left out., items: {$ref: "#/components/schemas/Held"}}
        dead_letters: {$ref: "#/components/schemas/Count"}
    Bucket:
      type: object
      required: [name, delay_seconds, waiting]
      properties:
        name: {type: string, example: 12h}
        delay_seconds: {type: number}
        waiting: {$ref: "#/components/schemas/Count"}
        estimated: {type: boolean, description: The count was scaled up from the oldest records.}
        next_at: {$ref: "#/components/schemas/Time"}
    Buckets:
      type: object
      required: [now, buckets]
      properties:
        now: {$ref: "#/components/schemas/Now"}
        buckets: {type: array, items: {$ref: "#/components/schemas/Bucket"}}
    DeadLetter:
      type: object
      description: A list leaves out now, key, value and value_base64.
      required: [id, parked_at, error, topic, partition, offset]
      properties:
        now: {$ref: "#/components/schemas/Now"}
        id: {type: string}
        parked_at: {$ref: "#/components/schemas/Time"}
        error: {type: string}
        topic: {type: string}
        partition: {type: integer}
        offset: {type: integer, format: int64}
        truncated: {type: boolean}
        key: {type: string}
        value: {type: string, description: The bytes if they are UTF-8.}
        value_base64: {type: string, format: byte, description: The bytes otherwise.}
    DeadLetters:
      type: object
      required: [now, projection, dead_letters]
      properties:
        now: {$ref: "#/components/schemas/Now"}
        projection: {$ref: "#/components/schemas/Freshness"}
        dead_letters: {type: array, items: {$ref: "#/components/schemas/DeadLetter"}}
        next_cursor: {$ref: "#/components/schemas/NextCursor"}
    Spell:
      type: object
      required: [since, reason]
      properties:
        since: {$ref: "#/components/schemas/Time"}
        reason: {type: string}
    Endpoint:
      type: object
      required: [name, origin, state, behind]
      properties:
        name: {type: string}
        origin: {type: string, description: The scheme and host of its URL.}
        events: {type: array, items: {type: string}}
        state: {type: string, enum: [new, healthy, failing, disabled]}
        failing: {$ref: "#/components/schemas/Spell"}
        disabled: {$ref: "#/components/schemas/Spell"}
        behind: {type: integer, format: int64, description: Offsets that wait for it. Not each is a delivery.}
    Endpoints:
      type: object
      required: [now, endpoints]
      properties:
        now: {$ref: "#/components/schemas/Now"}
        endpoints: {type: array, items: {$ref: "#/components/schemas/Endpoint"}}
    Enabled:
      type: object
      required: [name, changed]
      properties:
        name: {type: string}
        changed: {type: boolean, description: False if it was not disabled.}
    Delivery:
      type: object
      required: [endpoint, event_id, type, occurred_at, at, attempt, outcome, duration_ms]
      properties:
        endpoint: {type: string}
        event_id: {type: string}
        type: {type: string}
        occurred_at: {$ref: "#/components/schemas/Time"}
        customer_id: {type: string}
        subscription_id: {type: string}
        invoice_id: {type: string}
        source:
          type: object
          properties: {topic: {type: string}, partition: {type: integer}, offset: {type: integer, format: int64}}
        at: {$ref: "#/components/schemas/Time"}
        attempt: {type: integer}
        replay: {type: boolean}
        outcome: {type: string, enum: [delivered, retrying, exhausted, held, dropped]}
        status: {type: integer, description: The HTTP status if there was an answer.}
        error: {type: string}
        duration_ms: {type: integer, format: int64}
        next_attempt_at: {$ref: "#/components/schemas/Time"}
    Deliveries:
      type: object
      required: [now, projection, deliveries]
      properties:
        now: {$ref: "#/components/schemas/Now"}
        projection: {$ref: "#/components/schemas/Freshness"}
        deliveries: {type: array, items: {$ref: "#/components/schemas/Delivery"}}
        next_cursor: {$ref: "#/components/schemas/NextCursor"}
