package bench;

import java.util.Map;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.Record;

/** The sandbox gateway, which approves everything. It reads only committed requests, so the attempt's id is safe first. */
final class Charger extends ContextualProcessor<String, Charger.Request, String, Message> {
    record Request(
        String attemptId, int attempt, long attemptAt, String subscriptionId, String invoiceId, long amount, String currency,
        String paymentMethodId, Map<String, String> metadata) {}

    @Override
    public void process(Record<String, Request> record) {
        Request r = record.value();
        context().forward(record.withValue(new Message(Message.Kind.PAID, r.invoiceId, null, r.attemptId, "ch_sandbox_" + r.attemptId)));
    }
}
