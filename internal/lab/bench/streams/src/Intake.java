package bench;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import com.fasterxml.jackson.databind.PropertyNamingStrategies;
import java.io.IOException;
import java.time.Instant;
import java.time.ZoneId;
import java.time.ZoneOffset;
import java.time.temporal.ChronoUnit;
import java.util.Map;
import java.util.TreeMap;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.Record;
import org.slf4j.LoggerFactory;

/** Reads one input topic's JSON and re-keys it by customer. */
final class Intake extends ContextualProcessor<byte[], byte[], String, Message> {
    // Sorted, because every process must build the same topology.
    static final Map<String, Message.Kind> TOPICS = new TreeMap<>(Map.of(
        "payment.failed", Message.Kind.FAILED, "payment.succeeded", Message.Kind.PAID,
        "invoice.voided", Message.Kind.VOIDED, "subscription.cancelled", Message.Kind.CANCELLED));

    private static final ObjectReader JSON = new ObjectMapper()
        .setPropertyNamingStrategy(PropertyNamingStrategies.SNAKE_CASE)
        .disable(DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES)
        .readerFor(Input.class);

    record Input(
        String eventId, String occurredAt, String customerId, String subscriptionId, String invoiceId, String paymentType,
        Long amount, String currency, Failure.Decline decline, Failure.Method paymentMethod, Billing billing, String timezone,
        String segment, Map<String, String> metadata, Map<String, Double> signals, String attemptId, String chargeId) {}

    record Billing(String interval, int intervalCount, String periodStart, String periodEnd, String anchor, String timezone) {}

    private final Message.Kind kind;

    Intake(Message.Kind kind) {
        this.kind = kind;
    }

    @Override
    public void process(Record<byte[], byte[]> record) {
        Record<String, Message> rekeyed;
        try {
            Input in = JSON.readValue(record.value());
            boolean failed = kind == Message.Kind.FAILED;
            if (failed && (in.attemptId != null || !"renewal".equals(in.paymentType))) {
                return;
            }
            String id = requireNonNull(kind == Message.Kind.CANCELLED ? in.subscriptionId : in.invoiceId, "no id");
            var message = new Message(kind, id, failed ? failure(in) : null, in.attemptId, in.chargeId);
            rekeyed = new Record<>(requireNonNull(in.customerId, "no customer_id"), message, context().currentSystemTimeMs());
        } catch (IOException | RuntimeException e) {
            LoggerFactory.getLogger(Intake.class).warn("skipped a bad {} record: {}", kind, e.toString());
            return;
        }
        context().forward(rekeyed);
    }

    private static Failure failure(Input in) {
        Instant at = Instant.parse(requireNonNull(in.occurredAt, "no occurred_at"));
        return new Failure(requireNonNull(in.eventId, "no event_id"), at.toEpochMilli(), in.customerId,
            requireNonNull(in.subscriptionId, "no subscription_id"), in.invoiceId, requireNonNull(in.amount, "no amount"),
            requireNonNull(in.currency, "no currency"), in.decline, requireNonNullElse(in.paymentMethod, Failure.Method.UNKNOWN),
            nextBilling(in.billing, at), in.timezone, in.segment, in.metadata, in.signals);
    }

    /** The first anchor date after the period's start. Each is counted from the anchor, so a short month moves none. */
    private static long nextBilling(Billing b, Instant failedAt) {
        if (b != null && b.periodEnd != null) {
            return Instant.parse(b.periodEnd).toEpochMilli();
        }
        if (b == null || b.interval == null) {
            return 0;
        }
        ChronoUnit unit = switch (b.interval) {
            case "day" -> ChronoUnit.DAYS;
            case "week" -> ChronoUnit.WEEKS;
            case "month" -> ChronoUnit.MONTHS;
            case "year" -> ChronoUnit.YEARS;
            default -> throw new IllegalArgumentException("unknown billing.interval");
        };
        ZoneId zone = b.timezone == null ? ZoneOffset.UTC : ZoneId.of(b.timezone);
        var start = (b.periodStart == null ? failedAt : Instant.parse(b.periodStart)).atZone(zone);
        var anchor = b.anchor == null ? start : Instant.parse(b.anchor).atZone(zone);
        int step = Math.max(b.intervalCount, 1);
        for (long cycle = unit.between(anchor, start) / step; ; cycle++) {
            var next = anchor.plus(cycle * step, unit);
            if (next.isAfter(start)) {
                return next.toInstant().toEpochMilli();
            }
        }
    }
}
