package bench;

import java.util.Map;

/** What a chain keeps of a failed renewal. Times are epoch milliseconds; nextBillingAt is 0 if unknown. */
record Failure(
    String eventId, long occurredAt, String customerId, String subscriptionId, String invoiceId, long amount, String currency,
    Decline decline, Method method, long nextBillingAt, String timezone, String segment,
    Map<String, String> metadata, Map<String, Double> signals) {

    record Decline(String code, String vocabulary, String networkCode, String adviceCode) {}

    record Method(String id, String type, String network, String funding, String country) {
        static final Method UNKNOWN = new Method(null, null, null, null, null);
    }

    String code() {
        return decline == null ? null : decline.code();
    }
}
