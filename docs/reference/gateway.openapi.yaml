openapi: 3.0.3
info:
  title: recoup HTTP gateway
  version: "1"
  description: >-
    The routes that your service serves and recoup calls. gateway.md has the rules that keep an invoice from being
    charged twice. An answer that is not listed here leaves the outcome unknown, and recoup looks the attempt up.
    recoup can also present a client certificate, for which this version of OpenAPI has no security scheme.
  license:
    name: Apache-2.0
servers:
  - url: http://localhost:9000
    description: The value of gateway.url.
security:
  - {}
  - bearer: []
  - basic: []
  - signature: []
paths:
  /charges:
    post:
      operationId: charge
      summary: Make one attempt to collect an invoice
      description: Record the attempt before moving money. A repeated attempt_id gets the stored answer.
      parameters:
        - name: Idempotency-Key
          in: header
          required: true
          description: The attempt_id.
          schema: {type: string}
        - $ref: "#/components/parameters/Traceparent"
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Charge"}
      responses:
        "200": {$ref: "#/components/responses/Answered"}
        "401": {$ref: "#/components/responses/Refused"}
        "402": {$ref: "#/components/responses/Declined"}
        "403": {$ref: "#/components/responses/Refused"}
        "429": {$ref: "#/components/responses/Refused"}
        default: {$ref: "#/components/responses/Unknown"}
  /charges/{attempt_id}:
    get:
      operationId: lookup
      summary: Say what became of an attempt
      description: Moves no money.
      parameters:
        - name: attempt_id
          in: path
          required: true
          schema: {type: string}
        - $ref: "#/components/parameters/Traceparent"
      responses:
        "200": {$ref: "#/components/responses/Answered"}
        "401": {$ref: "#/components/responses/Refused"}
        "402": {$ref: "#/components/responses/Declined"}
        "403": {$ref: "#/components/responses/Refused"}
        "404":
          description: The attempt was never seen, so recoup may send it again. Never give this for one under way.
        "429": {$ref: "#/components/responses/Refused"}
        default: {$ref: "#/components/responses/Unknown"}
  /card-updates:
    post:
      operationId: updateCard
      summary: Give a card's newer details
      description: Optional.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/CardQuery"}
      responses:
        "200":
          description: The newer details, or that there are none.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/CardUpdate"}
        "401": {$ref: "#/components/responses/Refused"}
        "403": {$ref: "#/components/responses/Refused"}
        "404": {$ref: "#/components/responses/NoUpdater"}
        "405": {$ref: "#/components/responses/NoUpdater"}
        "429": {$ref: "#/components/responses/Refused"}
        "501": {$ref: "#/components/responses/NoUpdater"}
        default:
          description: The call failed.
components:
  securitySchemes:
    bearer: {type: http, scheme: bearer}
    basic: {type: http, scheme: basic}
    signature:
      type: apiKey
      in: header
      name: webhook-signature
      description: A Standard Webhooks signature over the webhook-id and webhook-timestamp headers and the raw body.
  parameters:
    Traceparent:
      name: traceparent
      in: header
      description: The W3C trace context of the failure that opened the chain, if it had one.
      schema: {type: string}
  responses:
    Answered:
      description: How the attempt stands. Only a pending answer may later change.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Result"}
          example: {status: succeeded, charge_id: ch_1}
    Declined:
      description: The same as 200, for the status declined alone.
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Result"
              - properties:
                  status: {type: string, enum: [declined]}
          example: {status: declined, decline: {code: insufficient_funds}}
    Refused:
      description: Nothing was executed.
      headers:
        Retry-After:
          description: Seconds or an HTTP date, heeded up to 24 hours.
          schema: {type: string}
    Unknown:
      description: The outcome is unknown.
    NoUpdater:
      description: The same as the status none.
  schemas:
    Charge:
      type: object
      required: [attempt_id, attempt, attempt_at, customer_id, invoice_id, amount, currency]
      properties:
        attempt_id: {type: string}
        attempt: {type: integer, minimum: 1, description: The attempt's ordinal for its invoice.}
        attempt_at: {type: string, format: date-time}
        customer_id: {type: string}
        subscription_id: {type: string, description: Absent for a one-off invoice.}
        invoice_id: {type: string}
        amount: {type: integer, format: int64, description: In the currency's minor units.}
        currency: {type: string, pattern: "^[A-Z]{3}$"}
        payment_method_id: {type: string, description: Absent if the gateway is to pick the method.}
        metadata: {$ref: "#/components/schemas/Metadata"}
    Result:
      type: object
      required: [status]
      properties:
        status: {type: string, enum: [succeeded, declined, pending, already_paid, not_payable]}
        charge_id: {type: string, maxLength: 255, description: Your id for the payment. Send it with succeeded.}
        decline: {$ref: "#/components/schemas/Decline"}
        detail: {type: string, maxLength: 500, description: Why the invoice is not payable. It is published.}
    Decline:
      type: object
      description: Send it with declined.
      properties:
        code: {type: string, maxLength: 255}
        vocabulary:
          type: string
          description: Whose list the code is from. A code that is a bare number needs it.
          enum: [stripe, dodo, paddle, adyen, braintree, iso8583, nacha, sepa, bacs]
        network_code: {type: string, maxLength: 255}
        advice_code: {type: string, maxLength: 255}
    CardQuery:
      type: object
      required: [customer_id, invoice_id, payment_method_id]
      properties:
        customer_id: {type: string}
        subscription_id: {type: string}
        invoice_id: {type: string}
        payment_method_id: {type: string}
        metadata: {$ref: "#/components/schemas/Metadata"}
    CardUpdate:
      type: object
      required: [status]
      properties:
        status: {type: string, enum: [updated, none]}
        payment_method: {$ref: "#/components/schemas/PaymentMethod"}
    PaymentMethod:
      type: object
      description: Required with updated.
      required: [id]
      properties:
        id: {type: string, maxLength: 255, description: A token and never a card number.}
        type: {type: string, enum: [card, ach, acss, au_becs, bacs, nz_becs, sepa, other]}
        network: {type: string, maxLength: 255}
        funding: {type: string, maxLength: 255}
        country: {type: string, pattern: "^[A-Za-z]{2}$"}
        fingerprint: {type: string, maxLength: 255}
    Metadata:
      type: object
      description: The failure's metadata.
      additionalProperties: {type: string}
