package bench;

/** A record of the inbox, whose key is the customer. The id is the invoice's, or for a cancellation the subscription's. */
record Message(Kind kind, String id, Failure failure, String attemptId, String chargeId) {
    enum Kind { FAILED, PAID, VOIDED, CANCELLED }
}
