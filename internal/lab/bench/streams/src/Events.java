package bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.time.Instant;
import java.util.HashMap;
import java.util.HexFormat;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import recoup.Decline;
import recoup.RecoveryEvent;
import recoup.StatusEvent;

/** Publishes one task's output events, with the fields and ids that recoup gives them. */
final class Events {
    static final String STATUS = "subscription.status", LATEST = "subscription.status.latest", RECOVERY = "recovery.events";

    private final Codecs.Avro<StatusEvent> statuses = new Codecs.Avro<>(new StatusEvent());
    private final Codecs.Avro<RecoveryEvent> history = new Codecs.Avro<>(new RecoveryEvent());
    private final ProcessorContext<String, Object> context;
    private final MessageDigest sha256;

    Events(ProcessorContext<String, Object> context) {
        this.context = context;
        try {
            sha256 = MessageDigest.getInstance("SHA-256");
        } catch (NoSuchAlgorithmException e) {
            throw new IllegalStateException(e);
        }
    }

    String id(String prefix, String... parts) {
        return prefix + HexFormat.of().formatHex(sha256.digest(String.join("\0", parts).getBytes(UTF_8)), 0, 16);
    }

    /** Moves the subscription to a new status, and says so. */
    void status(Decider.Subscription sub, String customer, String id, String invoice, String status, String reason, long now) {
        sub.version++;
        Instant nextBilling = status.equals("active") && sub.nextBillingAt != 0 ? Instant.ofEpochMilli(sub.nextBillingAt) : null;
        var e = new StatusEvent(id("evt_", customer, id, status, Long.toString(sub.version)), "subscription." + status,
            Instant.ofEpochMilli(now), customer, id, invoice, status, sub.status, reason, sub.version, nextBilling);
        sub.status = status;
        var record = new Record<>(id, statuses.encode(e), now);
        context.forward(record, STATUS);
        context.forward(record, LATEST);
    }

    void started(Decider.Chain chain, long dueAt, long now) {
        Verdict verdict = Verdict.of(chain.failure);
        String severity = verdict.soft() ? "soft" : "hard";
        String why = "The payment failed with a " + severity + " decline: " + verdict.why() + ".";
        var e = event(chain, "recovery.started", "payment_failed", why, now);
        e.setVerdict(severity);
        e.setCategory(verdict.category());
        Failure.Decline d = chain.failure.decline();
        if (d != null) {
            e.setDecline(new Decline(d.code(), d.vocabulary(), d.networkCode(), d.adviceCode()));
        }
        if (verdict.soft()) {
            e.setNextAttemptAt(Instant.ofEpochMilli(Math.max(dueAt, now)));
            e.setExplanation(why + " The next scheduled attempt is due at " + Instant.ofEpochSecond(dueAt / 1000)
                + ": 1 second after the failure.");
        }
        publish(chain, e, now);
    }

    void captured(Decider.Chain chain, String chargeId, long now) {
        var e = event(chain, "recovery.recovered", "retry", "The attempt succeeded.", now);
        e.setAttempt(1);
        e.setAttemptsMade(1);
        e.setAttemptId(chain.attemptId);
        e.setAttemptAt(Instant.ofEpochMilli(chain.attemptAt));
        e.setTrigger("retry");
        e.setChargeId(chargeId);
        e.setPreviousAt(e.getFailedAt());
        e.setPreviousCategory(e.getFirstCategory());
        publish(chain, e, now);
    }

    void ended(Decider.Chain chain, String type, String reason, String why, long now) {
        publish(chain, event(chain, type, reason, why, now), now);
    }

    private RecoveryEvent event(Decider.Chain chain, String type, String reason, String why, long now) {
        Failure f = chain.failure;
        chain.sequence++;
        var e = new RecoveryEvent();
        e.setEventId(id("evt_", f.customerId(), f.invoiceId(), f.eventId(), type, Integer.toString(chain.sequence)));
        e.setType(type);
        e.setOccurredAt(Instant.ofEpochMilli(now));
        e.setCustomerId(f.customerId());
        e.setSubscriptionId(f.subscriptionId());
        e.setInvoiceId(f.invoiceId());
        e.setSequence(chain.sequence);
        e.setReason(reason);
        e.setExplanation(why);
        e.setAmount(f.amount());
        e.setCurrency(f.currency());
        e.setStoppedAs(chain.stoppedAs);
        e.setPolicy("progressive");
        e.setFailedAt(Instant.ofEpochMilli(f.occurredAt()));
        e.setFirstCode(f.code());
        e.setFirstCategory(Verdict.of(f).category());
        e.setPaymentType("renewal");
        e.setMethodType(f.method().type());
        e.setNetwork(f.method().network());
        e.setFunding(f.method().funding());
        e.setCountry(f.method().country());
        e.setTimezone(f.timezone());
        e.setSegment(f.segment());
        e.setSignals(f.signals() == null ? null : new HashMap<>(f.signals()));
        return e;
    }

    private void publish(Decider.Chain chain, RecoveryEvent e, long now) {
        context.forward(new Record<>(chain.failure.subscriptionId(), history.encode(e), now), RECOVERY);
    }
}
