package bench;

import java.util.ArrayList;
import java.util.List;
import org.apache.kafka.streams.processor.PunctuationType;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;

/** The state machine: one chain for each invoice, with one attempt a second after the failure. */
final class Decider implements Processor<String, Message, String, Object> {
    static final String CHAINS = "chains", SUBSCRIPTIONS = "subscriptions", REQUESTS = "requests";
    private static final long DELAY_MS = 1_000;

    /** A settled invoice keeps an empty chain, which drops its duplicates and late failures. */
    static final class Chain {
        public Failure failure;
        public boolean open;
        public int sequence;
        public String stoppedAs;
        public String attemptId;
        public long attemptAt;
    }

    static final class Subscription {
        public String status = "active";
        public long version;
        public long nextBillingAt;
        public String lastInvoice;
        public List<String> unpaid = new ArrayList<>();
    }

    private ProcessorContext<String, Object> context;
    private KeyValueStore<String, Chain> chains;
    private KeyValueStore<String, Subscription> subscriptions;
    private DueIndex due;
    private Events events;

    @Override
    public void init(ProcessorContext<String, Object> context) {
        this.context = context;
        chains = context.getStateStore(CHAINS);
        subscriptions = context.getStateStore(SUBSCRIPTIONS);
        due = new DueIndex(context.getStateStore(DueIndex.STORE));
        events = new Events(context);
        context.schedule(Settings.SCAN_INTERVAL, PunctuationType.WALL_CLOCK_TIME, this::wake);
    }

    @Override
    public void process(Record<String, Message> record) {
        Message m = record.value();
        long now = System.currentTimeMillis();
        switch (m.kind()) {
            case FAILED -> start(m.failure(), now);
            case PAID, VOIDED -> settle(key(record.key(), m.id()), m, now);
            case CANCELLED -> cancel(record.key(), m.id(), now);
        }
    }

    private void start(Failure f, long now) {
        String key = key(f.customerId(), f.invoiceId()), subKey = key(f.customerId(), f.subscriptionId());
        if (chains.get(key) != null) {
            return;
        }
        Subscription sub = subscription(subKey);
        if (sub.status.equals("cancelled")) {
            return;
        }
        var chain = new Chain();
        chain.failure = f;
        chain.open = true;
        long dueAt = f.occurredAt() + DELAY_MS;
        events.started(chain, dueAt, now);
        if (!Verdict.of(f).soft()) {
            stop(chain, "hard_decline", "A hard decline ends the chain.", now);
        } else if (dueAt <= now) {
            attempt(chain, now); // an overdue chain need not pass through the index
        } else {
            due.add(dueAt, key);
        }
        chains.put(key, chain);

        sub.unpaid.add(f.invoiceId());
        sub.lastInvoice = f.invoiceId();
        if (sub.status.equals("active")) {
            events.status(sub, f.customerId(), f.subscriptionId(), f.invoiceId(), "on_hold", "payment_failed", now);
        }
        subscriptions.put(subKey, sub);
    }

    private void wake(long now) {
        for (String key : due.take(now)) {
            Chain chain = chains.get(key);
            if (chain.open) {
                attempt(chain, now);
                chains.put(key, chain);
            }
        }
    }

    private void attempt(Chain chain, long now) {
        Failure f = chain.failure;
        chain.attemptId = events.id("att_", f.invoiceId(), "1");
        chain.attemptAt = now;
        var request = new Charger.Request(
            chain.attemptId, 1, now, f.subscriptionId(), f.invoiceId(), f.amount(), f.currency(), f.method().id(), f.metadata());
        context.forward(new Record<>(f.customerId(), request, now), REQUESTS);
    }

    private void settle(String key, Message m, long now) {
        Chain chain = chains.get(key);
        chains.put(key, new Chain());
        if (chain == null || chain.failure == null) {
            return;
        }
        Failure f = chain.failure;
        String subKey = key(f.customerId(), f.subscriptionId()), reason;
        Subscription sub = subscription(subKey);
        if (!sub.unpaid.remove(f.invoiceId())) {
            return; // cancelled
        }
        if (m.kind() == Message.Kind.VOIDED) {
            reason = "voided";
            stop(chain, reason, "The invoice was voided.", now);
        } else if (m.attemptId() != null && m.attemptId().equals(chain.attemptId)) {
            reason = "retry";
            events.captured(chain, m.chargeId(), now);
        } else {
            reason = "paid_elsewhere";
            events.ended(chain, "recovery.recovered", reason, "The invoice was paid without a charge from recoup.", now);
        }
        sub.nextBillingAt = Math.max(sub.nextBillingAt, f.nextBillingAt());
        if (sub.unpaid.isEmpty()) {
            events.status(sub, f.customerId(), f.subscriptionId(), f.invoiceId(), "active", reason, now);
            sub.nextBillingAt = 0;
        }
        subscriptions.put(subKey, sub);
    }

    private void cancel(String customer, String id, long now) {
        Subscription sub = subscription(key(customer, id));
        for (String invoice : sub.unpaid) {
            Chain chain = chains.get(key(customer, invoice));
            stop(chain, "cancelled", "The subscription was cancelled.", now);
            chains.put(key(customer, invoice), chain);
        }
        sub.unpaid.clear();
        if (sub.version > 0 && !sub.status.equals("cancelled")) {
            events.status(sub, customer, id, sub.lastInvoice, "cancelled", "cancelled", now);
        }
        sub.status = "cancelled";
        subscriptions.put(key(customer, id), sub);
    }

    private void stop(Chain chain, String reason, String why, long now) {
        if (chain.open) {
            events.ended(chain, "recovery.stopped", reason, why, now);
            chain.open = false;
            chain.stoppedAs = reason;
        }
    }

    private Subscription subscription(String key) {
        Subscription sub = subscriptions.get(key);
        return sub == null ? new Subscription() : sub;
    }

    private static String key(String customer, String id) {
        return customer + '\0' + id;
    }
}
